using CacheGrid.Testing;

namespace CacheGrid.Benchmarks.Http;

/// <summary>Another HTTP cache in front of an origin, set up for speed as its manual advises.</summary>
internal sealed class HttpPeer : PeerProcess, IDisposable
{
    private HttpPeer(string program, string package, Func<string, IEnumerable<string>> arguments)
        : base(File.Exists($"/usr/sbin/{program}") ? $"/usr/sbin/{program}" : program, $"install the {package} package", arguments)
    {
    }

    public static Task<HttpPeer> StartNginxAsync(string folder, string origin) => ListeningAsync(new HttpPeer("nginx", "nginx", port =>
    {
        string[] scratch = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
        File.WriteAllText(Path.Combine(folder, "nginx.conf"), $$"""
            daemon off;
            user {{Environment.UserName}};
            worker_processes auto;
            pid nginx.pid;
            events { worker_connections 4096; }
            http {
                access_log off;
                sendfile on;
                tcp_nopush on;
                keepalive_requests 100000000;
                open_file_cache max=10000;
                proxy_cache_path cache keys_zone=hits:10m use_temp_path=off;
                {{string.Concat(scratch.Select(kind => $"{kind}_temp_path scratch;"))}}
                server {
                    listen 127.0.0.1:{{port}} reuseport;
                    location / {
                        proxy_pass {{origin}};
                        proxy_cache hits;
                        proxy_cache_valid 200 1h;
                    }
                }
            }
            """);
        return ["-p", folder, "-c", "nginx.conf", "-e", "stderr"];
    }));

    public static Task<HttpPeer> StartVarnishAsync(string folder, string origin) => ListeningAsync(new HttpPeer(
        "varnishd",
        "varnish",
        port =>
        [
            "-F", "-j", "none", "-n", folder, "-T", "none",
            "-a", $"127.0.0.1:{port}", "-b", new Uri(origin).Authority, "-s", "malloc,256m", "-t", "3600",
        ]));

    /// <summary>Both servers do their work in child processes.</summary>
    void IDisposable.Dispose()
    {
        Process.Kill(entireProcessTree: true);
        Dispose();
    }
}
