using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Simulation;

namespace CacheGrid.Replay.Allocation;

/// <summary>A node for each site of the trace, and each app's hit ratio and mean share over all of them.</summary>
internal sealed class AppSimulation(AllocationSetup setup, string allocator, Func<IAppNode> createNode) : ISimulation
{
    private readonly Dictionary<int, IAppNode> _sites = [];
    private readonly (double Gets, double Hits, double Shares)[] _apps = new (double, double, double)[setup.Apps.Count];
    private long _gets;
    private long _samples;

    public Served Get(in TraceRequest request)
    {
        var (node, app) = (NodeOf(request.Site), setup.AppOf(request));
        var hit = node.Play(request, app);
        _apps[app].Gets += setup.WeightOf(request, app);
        _apps[app].Hits += hit ? setup.WeightOf(request, app) : 0;

        // Every share is read once in as many gets as there are apps, so the cost of a get does not grow with them.
        if (_gets++ % _apps.Length == 0)
        {
            _samples++;
            for (var each = 0; each < _apps.Length; each++)
            {
                _apps[each].Shares += node.ShareOf(each);
            }
        }

        return new Served(hit ? 1 : 0);
    }

    public void Write(in TraceRequest request) => NodeOf(request.Site).Play(request, setup.AppOf(request));

    public void StartCounting()
    {
        Array.Clear(_apps);
        (_gets, _samples) = (0, 0);
    }

    public ReplayResult Complete(ReplayResult counted) => counted with
    {
        Allocator = allocator,
        Apps = [.. _apps.Index()
            .Where(app => app.Index < setup.Declared || app.Item.Gets > 0)
            .Select(app => new AppResult(setup.Apps[app.Index].Name,
                app.Item.Hits / Math.Max(1, app.Item.Gets),
                app.Item.Shares / Math.Max(1, _samples)))],
    };

    private IAppNode NodeOf(int site) => _sites.TryGetValue(site, out var node) ? node : _sites[site] = createNode();
}
