using CacheGrid.Contracts;
using CacheGrid.Node.Settings;

namespace CacheGrid.Node.Cluster;

/// <summary>The nodes that own the site's names, and a way to call each one's <see cref="NodeGrain"/>.</summary>
internal sealed class SiteNodes
{
    private readonly IGrainFactory _grains;
    private readonly TimeProvider _time;
    private volatile SiteView _view;

    public SiteNodes(NodeSettings settings, ILocalSiloDetails silo, IGrainFactory grains, TimeProvider time)
    {
        (_grains, _time) = (grains, time);
        var name = settings.Node ?? silo.SiloAddress.Endpoint.ToString();
        Self = new SiteMember(name, silo.SiloAddress.ToParsableString(), silo.GatewayAddress.Endpoint.ToString());
        _view = new SiteView(0, settings.IsAlone ? [Self] : []);
    }

    public SiteMember Self { get; }

    /// <summary>The latest that this node knows. It lacks this node before it has joined and after it has been drained.</summary>
    public SiteView View
    {
        get => _view;
        set => _view = value;
    }

    public TGrain GrainOf<TGrain>(SiteMember node)
        where TGrain : IGrainWithStringKey => GrainOf<TGrain>(node.Silo);

    public TGrain GrainOf<TGrain>(string silo)
        where TGrain : IGrainWithStringKey => _grains.GetGrain<TGrain>(silo);

    /// <summary>Asks every member at once. One that fails or takes too long gives its error in place of an answer.</summary>
    public Task<NodeAnswer<T>[]> AskAllAsync<TGrain, T>(Func<TGrain, Task<T>> ask, TimeSpan timeout)
        where TGrain : IGrainWithStringKey => Task.WhenAll(_view.Members.Select(node => AskAsync(node, ask, timeout)));

    public async Task<NodeAnswer<T>> AskAsync<TGrain, T>(SiteMember node, Func<TGrain, Task<T>> ask, TimeSpan timeout)
        where TGrain : IGrainWithStringKey
    {
        try
        {
            return new NodeAnswer<T>(node, await ask(GrainOf<TGrain>(node)).WaitAsync(timeout, _time), null);
        }
        catch (Exception failure)
        {
            return new NodeAnswer<T>(node, default, failure);
        }
    }
}

internal readonly record struct NodeAnswer<T>(SiteMember Node, T? Value, Exception? Error);
