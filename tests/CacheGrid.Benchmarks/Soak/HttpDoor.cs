using CacheGrid.Testing;
using CacheGrid.Testing.Faults;

namespace CacheGrid.Benchmarks.Soak;

internal sealed class HttpDoor(Func<NodeProcess> node) : IDoor
{
    public byte[]?[] Get(string[] names) => Array.ConvertAll(names, name => Send(HttpMethod.Get, name, null).Body);

    public CallResult[] Write(Write[] writes) => Array.ConvertAll(writes, write =>
    {
        var method = write.Value is null ? HttpMethod.Delete : HttpMethod.Put;
        var target = write.Lifetime is null ? write.Name : $"{write.Name}?ttl={write.Lifetime}";
        return Send(method, target, write.Value).Result;
    });

    public void Dispose()
    {
        // The connections are the node's.
    }

    private (CallResult Result, byte[]? Body) Send(HttpMethod method, string target, byte[]? body)
    {
        try
        {
            var content = body is null ? null : new ByteArrayContent(body);
            using var request = new HttpRequestMessage(method, $"v1/content/{target}") { Content = content };
            using var reply = node().Client.Send(request);
            return reply.IsSuccessStatusCode ? (CallResult.Ok, reply.Content.ReadAsByteArrayAsync().Result) : (CallResult.Refused, null);
        }
        catch (Exception failure) when (RecordingClient.IsBroken(failure))
        {
            return (CallResult.Unknown, null);
        }
    }
}
