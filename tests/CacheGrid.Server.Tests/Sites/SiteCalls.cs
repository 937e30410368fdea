using CacheGrid.Testing;

namespace CacheGrid.Server.Tests.Sites;

/// <summary>A node that is short of processor time may answer a miss or refuse a write, so these repeat until it does neither.</summary>
internal static class SiteCalls
{
    public static string[] Numbered(string prefix, int count) => [.. Enumerable.Range(0, count).Select(number => prefix + number)];

    public static RespReply Call(this NodeProcess node, params object[] command)
    {
        using var client = new RespClient(node.Resp);
        return client.Call(command);
    }

    public static Task WriteAsync(this NodeProcess node, params object[] command) =>
        Eventually.TrueAsync(() => !node.Call(command).IsError, what: $"{command[0]} succeeds");

    public static Task PutAsync(this NodeProcess node, string[] names, string value) =>
        node.WriteAsync(["MSET", .. names.SelectMany(name => new[] { name, value })]);

    public static string?[] Get(this NodeProcess node, string[] names) =>
        [.. node.Call(["MGET", .. names]).Items!.Select(item => item.Text)];

    public static Task HoldsAsync(this NodeProcess node, string[] names, string value) =>
        Eventually.TrueAsync(
            () => Array.TrueForAll(node.Get(names), got => got == value),
            what: $"every name from {names[0]} on is {value}");
}
