using System.Reflection;

namespace CacheGrid.Simulator.Networks;

/// <summary>The two things that the server asks of an <see cref="IGrainFactory"/>.</summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Performance", "CA1852", Justification = "DispatchProxy derives from it.")]
internal class GrainFactoryProxy : DispatchProxy
{
    private readonly Dictionary<(Type, object), object> _grains = [];
    private Network _network = null!;
    private Func<Type, object, Route> _routeTo = null!;

    /// <param name="network">Carries the calls.</param>
    /// <param name="routeTo">Takes an interface, and a grain's key or a local object that the other end will call back.</param>
    public static IGrainFactory Create(Network network, Func<Type, object, Route> routeTo)
    {
        var factory = Create<IGrainFactory, GrainFactoryProxy>();
        var proxy = (GrainFactoryProxy)factory;
        (proxy._network, proxy._routeTo) = (network, routeTo);
        return factory;
    }

    protected override object? Invoke(MethodInfo? targetMethod, object?[]? args)
    {
        if (targetMethod is not { Name: nameof(IGrainFactory.GetGrain) or nameof(IGrainFactory.CreateObjectReference) })
        {
            throw new NotSupportedException($"The simulator has no {targetMethod}.");
        }

        var (type, key) = (targetMethod.ReturnType, args![0]!);
        if (!_grains.TryGetValue((type, key), out var grain))
        {
            _grains[(type, key)] = grain = GrainProxy.Create(type, _network, _routeTo(type, key));
        }

        return grain;
    }
}
