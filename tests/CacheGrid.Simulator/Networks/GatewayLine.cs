using CacheGrid.Contracts.Connections;
using CacheGrid.Simulator.Time;

namespace CacheGrid.Simulator.Networks;

/// <summary>One connection from a node to another site's gateway. When it closes, the calls under way at both ends fail.</summary>
internal sealed class GatewayLine : IGatewayConnection
{
    private const int MessageBytes = 200;

    private readonly TaskCompletionSource _closed = new();
    private readonly List<(SimulatedProcess Caller, Reply Reply)> _awaited = [];
    private readonly SimulatedProcess _dialler;
    private readonly Traffic _traffic;

    public GatewayLine(Network network, SimulatedProcess dialler, SimulatedProcess gateway, Func<Type, object?> grainOf, Traffic traffic)
    {
        (_dialler, _traffic) = (dialler, traffic);
        Grains = GrainFactoryProxy.Create(network, (type, key) => key is IGrainObserver callback
            ? new Route(gateway, dialler, () => callback, this)
            : new Route(dialler, gateway, () => grainOf(type), this));
        CloseWhenEnded(gateway, dialler);
        CloseWhenEnded(dialler, gateway);

        void CloseWhenEnded(SimulatedProcess end, SimulatedProcess other) => end.Ended += () =>
        {
            if (!end.HasVanished && !IsClosed)
            {
                network.Send(end.Machine, other.Machine, Close);
            }
        };
    }

    public required GatewayAddress Address { get; init; }

    public required Handshake Welcome { get; init; }

    public IGrainFactory Grains { get; }

    public Task Closed => _closed.Task;

    public bool IsClosed { get; private set; }

    public void Await(SimulatedProcess caller, Reply reply)
    {
        _awaited.RemoveAll(call => call.Reply.Task.IsCompleted);
        _awaited.Add((caller, reply));
    }

    public void CountDeparture(SimulatedProcess from, long bytes) => _traffic.AddSent(from == _dialler ? MessageBytes + (int)bytes : 0);

    public void CountArrival(SimulatedProcess at, long bytes) => _traffic.AddReceived(at == _dialler ? MessageBytes + (int)bytes : 0);

    public void Close()
    {
        if (IsClosed)
        {
            return;
        }

        IsClosed = true;
        _dialler.Wake(_closed.SetResult);
        foreach (var (caller, reply) in _awaited)
        {
            caller.After(TimeSpan.Zero, () => reply.Fail(new OrleansException("The connection was closed.")));
        }
    }

    public ValueTask DisposeAsync()
    {
        Close();
        return default;
    }
}
