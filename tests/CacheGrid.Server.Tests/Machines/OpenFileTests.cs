using System.Net;
using System.Net.Sockets;
using CacheGrid.Platform;
using CacheGrid.Testing;
using CsCheck;

namespace CacheGrid.Server.Tests.Machines;

public sealed class OpenFileTests
{
    [Fact]
    public void Users_never_exceed_the_budget_together_and_each_can_have_what_is_kept_for_it() =>
        Gen.Select(Gen.Int[0, 2], Gen.Int[-80, 120]).List[1, 30].Sample(
        turns =>
        {
            var budget = new HandleBudget(limit: 600 + Environment.ProcessorCount);
            HandleBudget.Share[] shares = [budget.Reserve(0.5), budget.Reserve(0.125), budget.Reserve(0)];
            var (used, all) = (new int[3], shares[0].Most + shares[1].Kept + shares[2].Kept);
            foreach (var (user, change) in turns)
            {
                for (var left = change; left < 0 && used[user] > 0; left++, used[user]--)
                {
                    shares[user].Return();
                }

                var expected = Math.Min(used[user] + Math.Max(0, change), shares[user].Most);
                used[user] += Enumerable.Range(0, Math.Max(0, change)).Count(_ => shares[user].TryTake());
                Assert.Equal(expected, used[user]);
                Assert.InRange(shares[user].Most, shares[user].Kept, all);
                Assert.InRange(used.Sum(), 0, all);
            }
        },
        iter: 300);

    [Fact]
    public async Task Idle_clients_on_every_port_leave_files_for_links_origins_and_the_data_folder()
    {
        using var folder = new TempFolder();
        using var origin = new ScriptedOrigin((_, _) => Task.FromResult(ScriptedOrigin.Reply(200, "loaded")));
        string[] limited = ["bash", "-c", "ulimit -n 1024 && exec \"$0\" \"$@\""];
        await using var hub = new GridNode("hub", NodeProcess.LaunchThrough(limited, "--site", "hub", "--data", folder.Path));
        var node = hub.Process;
        await node.WaitUntilReadyAsync();
        var idle = new List<Socket>();
        try
        {
            await FloodAsync(node.Resp, 1100, idle);
            Assert.StartsWith("-ERR max number of clients", await ReadAsync(idle[^1]), StringComparison.Ordinal);
            await hub.PutAsync("shared", "1");
            await using var edge = await GridNode.StartAsync("edge", hub.Link);
            await edge.CopyAsync("shared", "1");

            foreach (var port in new[] { node.Http, node.Gateway, node.Silo })
            {
                await FloodAsync(port, 300, idle);
                Assert.Equal(port.Equals(node.Http), (await ReadAsync(idle[^1])).StartsWith("HTTP/1.1 503", StringComparison.Ordinal));
            }

            using var app = new StringContent($$"""{ "prefix": "web/", "origin": "{{origin.Url}}" }""", null, "application/json");
            (await node.Client.PutAsync("v1/apps/web", app)).EnsureSuccessStatusCode();
            Assert.Equal("loaded", (await hub.GetAsync("web/page")).Value);
            await hub.DeleteAsync("shared");
            await edge.WaitUntilGoneAsync("shared");
            Assert.Contains("because the process may open only 1024 files", node.Output, StringComparison.Ordinal);
            Assert.Equal(0, await node.StopAsync());
            Assert.True(File.Exists(folder["snapshot"]));
        }
        finally
        {
            idle.ForEach(socket => socket.Dispose());
        }
    }

    private static async Task FloodAsync(IPEndPoint port, int count, List<Socket> idle)
    {
        for (var number = 0; number < count; number++)
        {
            idle.Add(new Socket(SocketType.Stream, ProtocolType.Tcp));
            await idle[^1].ConnectAsync(port);
        }
    }

    private static async Task<string> ReadAsync(Socket refused)
    {
        using var reader = new StreamReader(new NetworkStream(refused));
        return await reader.ReadToEndAsync().WaitAsync(TimeSpan.FromSeconds(60));
    }
}
