using CacheGrid.Engine;
using CacheGrid.Resp.Commands;
using CacheGrid.Resp.Protocol;
using CacheGrid.Resp.Sessions;
using CacheGrid.Transport;

namespace CacheGrid.Resp.Requests;

/// <summary>What a thread lends to whichever connection it is running.</summary>
internal sealed class Scratch : IDisposable
{
    /// <summary>Values up to a megabyte pass through warm pages, where a fresh mapping would fault on each.</summary>
    private const int BlockBytes = (1 << 20) + (128 << 10);

    public NativeBlock Input { get; } = NativeBlock.Allocate(BlockBytes);

    public NativeBlock Output { get; } = NativeBlock.Allocate(BlockBytes);

    public RequestList Requests { get; } = new();

    /// <summary>For each of <see cref="Requests"/>, the place of its command in <see cref="CommandTable"/>.</summary>
    public int[] Commands { get; } = new int[RequestList.Capacity];

    /// <summary>The hash of the first name of each of <see cref="Requests"/> that has one.</summary>
    public ulong[] Hashes { get; } = new ulong[RequestList.Capacity];

    /// <summary>The app of each name in <see cref="Hashes"/>, if there are several.</summary>
    public CacheApp[] Apps { get; } = new CacheApp[RequestList.Capacity];

    public BatchBuilder Batch { get; } = new();

    public void Dispose()
    {
        Input.Free();
        Output.Free();
    }
}
