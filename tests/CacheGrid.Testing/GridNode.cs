using System.Net;
using System.Text;
using System.Text.Json.Nodes;

namespace CacheGrid.Testing;

/// <summary>A node of a named site, with the few calls that tests of links make.</summary>
internal sealed class GridNode(string site, NodeProcess process) : IAsyncDisposable
{
    public string Site => site;

    public NodeProcess Process => process;

    /// <summary>The arguments that link another site to this one.</summary>
    public string[] Link => LinkThrough(process.Gateway);

    /// <param name="site">Its name.</param>
    /// <param name="arguments">Further arguments of <c>serve</c>.</param>
    /// <param name="apps">The JSON of its apps.</param>
    /// <param name="clockMinutes">How far its wall clock is set ahead, with libfaketime.</param>
    public static async Task<GridNode> StartAsync(string site, string[]? arguments = null, string? apps = null, int clockMinutes = 0)
    {
        var environment = new Dictionary<string, string>();
        if (apps is not null)
        {
            environment["CACHEGRID_APPS"] = apps;
        }

        if (clockMinutes != 0)
        {
            var libraries = Directory.GetDirectories("/usr/lib").Select(folder => Path.Combine(folder, "faketime/libfaketimeMT.so.1"));
            environment["LD_PRELOAD"] = libraries.FirstOrDefault(File.Exists)
                ?? throw new FileNotFoundException("libfaketime is not installed. Run tests/install.");
            environment["FAKETIME"] = $"{clockMinutes:+0;-0}m";
            environment["FAKETIME_DONT_FAKE_MONOTONIC"] = "1";
            environment["FAKETIME_FORCE_MONOTONIC_FIX"] = "0";
        }

        return new GridNode(site, await NodeProcess.StartAsync(environment, ["--site", site, .. arguments ?? []]));
    }

    public string[] LinkThrough(IPEndPoint gateway, string options = "") => ["--link", $"{site}={gateway}{options}"];

    /// <summary>The arguments that make this site another's parent.</summary>
    public string[] ParentThrough(IPEndPoint? gateway = null, string options = "") =>
        ["--parent", $"{site}={gateway ?? process.Gateway}{options}"];

    public async Task PutAsync(string name, string value, string query = "")
    {
        using var content = new ByteArrayContent(Encoding.UTF8.GetBytes(value));
        using var response = await process.Client.PutAsync(UrlOf(name, query), content);
        response.EnsureSuccessStatusCode();
    }

    /// <summary>Both are null on a miss.</summary>
    public async Task<(string? Value, string? Site)> GetAsync(string name)
    {
        using var response = await process.Client.GetAsync(UrlOf(name, ""));
        var body = await response.Content.ReadAsStringAsync();
        return response.StatusCode switch
        {
            HttpStatusCode.OK => (body, response.Headers.GetValues("CacheGrid-Site").Single()),
            HttpStatusCode.NotFound => default,
            _ => throw new HttpRequestException($"The site {site} answered a get of {name} with {body}"),
        };
    }

    /// <summary>Gets until it holds the value. One get may miss, because a link that is late on a busy machine is skipped.</summary>
    public Task CopyAsync(string name, string value) =>
        Eventually.TrueAsync(async () => (await GetAsync(name)).Value == value && Holds(name), what: $"{site} has copied {name}");

    public async Task DeleteAsync(string name) => (await process.Client.DeleteAsync(UrlOf(name, ""))).EnsureSuccessStatusCode().Dispose();

    public async Task DeletePrefixAsync(string prefix) =>
        (await process.Client.DeleteAsync($"v1/content?prefix={Uri.EscapeDataString(prefix)}")).EnsureSuccessStatusCode().Dispose();

    public RespReply Call(params object[] command)
    {
        using var client = process.ConnectResp();
        return client.Call(command);
    }

    /// <summary>Asks no link and counts as no request.</summary>
    public bool Holds(string name) => Call("EXISTS", name).Number == 1;

    public Task WaitUntilGoneAsync(string name) => Eventually.TrueAsync(() => !Holds(name), what: $"{site} has dropped {name}");

    public async Task<JsonNode> StatusAsync() => JsonNode.Parse(await process.Client.GetStringAsync("v1/status"))!;

    public async Task<JsonNode> LinkAsync(string other) =>
        (await StatusAsync())["links"]!.AsArray().First(link => (string)link!["site"]! == other)!;

    public async Task<JsonNode> AppAsync(string app) =>
        (await StatusAsync())["apps"]!.AsArray().Single(one => (string)one!["name"]! == app)!;

    /// <summary>Up means that gets use it.</summary>
    public Task WaitForLinkAsync(string other, bool up = true, TimeSpan? within = null) => Eventually.TrueAsync(
        async () =>
        {
            var link = await LinkAsync(other);
            var state = (string)link["state"]!;
            return up ? state == "up" && !(bool)link["slow"]! : state == "down";
        },
        within,
        $"the link from {site} to {other} is {(up ? "up" : "down")}");

    public ValueTask DisposeAsync() => process.DisposeAsync();

    private Uri UrlOf(string name, string query) => new(
        $"{process.Url}v1/content/{string.Concat(Encoding.UTF8.GetBytes(name).Select(octet => $"%{octet:X2}"))}{query}",
        new UriCreationOptions { DangerousDisablePathAndQueryCanonicalization = true });
}
