using System.Net;
using System.Text;
using CacheGrid.Testing;

namespace CacheGrid.Client.Tests;

/// <summary>
/// A client that uses one gateway until the test makes it change to another. The test decides what becomes of an attempt.
/// </summary>
internal sealed class TwoWayClient(IPEndPoint firstGateway, IPEndPoint secondGateway) : IAsyncDisposable
{
    /// <summary>A call must outlast a restart of a node on a busy machine.</summary>
    private static readonly TimeSpan CallTimeout = TimeSpan.FromMinutes(2);

    private readonly FaultRelay _first = new(firstGateway);
    private readonly FaultRelay _second = new(secondGateway);

    public CacheGridClient Cache { get; private set; } = null!;

    /// <summary>Connects, and puts the name, which opens a session with its owner.</summary>
    public async Task StartAsync(string name)
    {
        _second.Cut();
        Cache = await CacheGridClient.ConnectAsync($"{_first},{_second}", new CacheGridOptions { Timeout = CallTimeout });
        await Eventually.TrueAsync(() => Cache.FirstSite.Members.Nodes.Length > 0);
        await Cache.PutAsync(name, "first");
    }

    /// <summary>Keeps back a request that has the text, after letting some pass.</summary>
    /// <returns>A function that delivers it, and waits until the gateway has answered.</returns>
    public async Task<Func<Task>> WithholdRequestAsync(string text, int after = 0)
    {
        var pattern = Encoding.UTF8.GetBytes(text);
        var deliver = await _first.WithholdAsync(toTarget: true, bytes => Contains(bytes, pattern) && after-- == 0).WaitAsync(CallTimeout);
        return async () =>
        {
            var reply = WithholdReplyAsync();
            await deliver();
            await reply;
        };
    }

    /// <summary>Drops the reply to a batch, after letting some pass. Pings go to another grain, so the connection stays alive.</summary>
    public Task WithholdReplyAsync(int after = 0) =>
        _first.WithholdAsync(toTarget: false, bytes => Contains(bytes, "cachegrid.client"u8) && after-- == 0).WaitAsync(CallTimeout);

    /// <summary>The first gateway does not notice.</summary>
    public void ChangeGateway()
    {
        _second.Restore();
        _first.CutDiallers();
    }

    public async ValueTask DisposeAsync()
    {
        if (Cache is not null)
        {
            await Cache.DisposeAsync();
        }

        await _first.DisposeAsync();
        await _second.DisposeAsync();
    }

    private static bool Contains(byte[] bytes, ReadOnlySpan<byte> pattern) => bytes.AsSpan().IndexOf(pattern) >= 0;
}
