namespace CacheGrid.Testing;

/// <summary>A real nginx as an origin, serving the files of a folder of its own.</summary>
internal sealed class NginxProcess : PeerProcess
{
    private static readonly string Program = File.Exists("/usr/sbin/nginx") ? "/usr/sbin/nginx" : "nginx";

    private NginxProcess(string folder, string locations)
        : base(Program, "install the nginx package", port => Configure(folder, port, locations)) => Folder = folder;

    /// <summary>Ends in a slash.</summary>
    public string Url => $"http://{EndPoint}/";

    /// <summary>A line for each request answered: status, path as sent, and the Authorization and Cookie headers.</summary>
    public string[] Requests => File.ReadAllLines(Path.Combine(Folder, "access.log"));

    private string Folder { get; }

    /// <param name="folder">An empty folder, which the caller removes.</param>
    /// <param name="locations">Directives for the server block.</param>
    public static Task<NginxProcess> StartAsync(string folder, string locations = "") =>
        ListeningAsync(new NginxProcess(folder, locations));

    public void Publish(string path, string text)
    {
        var file = new FileInfo(Path.Combine(Folder, "www", path));
        file.Directory!.Create();
        File.WriteAllText(file.FullName, text);
    }

    private static string[] Configure(string folder, string port, string locations)
    {
        string[] scratch = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
        File.WriteAllText(Path.Combine(folder, "nginx.conf"), $$"""
            daemon off;
            master_process off;
            pid nginx.pid;
            events {}
            http {
                types { text/html html; text/plain txt; }
                log_format brief '$status $request_uri $http_authorization $http_cookie';
                access_log access.log brief;
                {{string.Concat(scratch.Select(kind => $"{kind}_temp_path scratch;"))}}
                server {
                    listen 127.0.0.1:{{port}};
                    root www;
                    {{locations}}
                }
            }
            """);
        return ["-p", folder, "-c", "nginx.conf", "-e", "stderr"];
    }
}
