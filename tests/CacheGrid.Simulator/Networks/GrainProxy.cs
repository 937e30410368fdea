using System.Reflection;
using CacheGrid.Contracts;
using CacheGrid.Contracts.Links;
using CacheGrid.Node;
using CacheGrid.Simulator.Time;

namespace CacheGrid.Simulator.Networks;

/// <summary>The way from a caller to a grain.</summary>
/// <param name="From">The caller.</param>
/// <param name="To">The process with the grain, or null if nothing was ever at its address.</param>
/// <param name="Target">Finds the grain there, or gives null while it cannot be called.</param>
/// <param name="Line">The gateway connection that the call takes; null within a site.</param>
internal sealed record Route(SimulatedProcess From, SimulatedProcess? To, Func<object?> Target, GatewayLine? Line = null);

/// <summary>In place of Orleans' runtime: turns each call of a grain interface into a request and a reply on the network.</summary>
[System.Diagnostics.CodeAnalysis.SuppressMessage("Performance", "CA1852", Justification = "DispatchProxy derives from it.")]
internal class GrainProxy : DispatchProxy
{
    private static readonly Dictionary<MethodInfo, Method> Methods = [];

    private Type _interface = null!;
    private Network _network = null!;
    private Route _route = null!;

    // A proxy may use the internal types only of assemblies from which an interface has been proxied.
    static GrainProxy()
    {
        _ = Create<IRouterGrain, GrainProxy>();
        _ = Create<ICacheNodeGrain, GrainProxy>();
    }

    public static object Create(Type grainInterface, Network network, Route route)
    {
        var proxy = (GrainProxy)Create(grainInterface, typeof(GrainProxy));
        (proxy._interface, proxy._network, proxy._route) = (grainInterface, network, route);
        return proxy;
    }

    protected override object? Invoke(MethodInfo? targetMethod, object?[]? args)
    {
        if (!Methods.TryGetValue(targetMethod!, out var method))
        {
            Methods[targetMethod!] = method = Method.Of(targetMethod!);
        }

        var (from, to, line) = (_route.From, _route.To, _route.Line);
        var reply = method.CreateReply();
        if (to is null || line is { IsClosed: true })
        {
            reply.Fail(new OrleansException("There is no connection."));
            return reply.Task;
        }

        line?.Await(from, reply);
        from.After(method.Timeout ?? TimeSpan.FromSeconds(line is null ? 10 : 30), reply.TimeOut);
        var arguments = Array.ConvertAll(args!, Rebind);
        var bytes = args!.Sum(argument => (argument as Delivery)?.Records.Length ?? (argument as SummaryPart)?.Keys.Length ?? 0);
        Send(from, to, () => _ = AnswerAsync(targetMethod!, arguments, reply), () => reply.Fail(new OrleansException("Refused.")), bytes);
        return reply.Task;
    }

    // A reference that is passed on is used by its receiver.
    private object? Rebind(object? argument) =>
        argument is GrainProxy passed ? Create(passed._interface, _network, passed._route with { From = _route.To! }) : argument;

    private async Task AnswerAsync(MethodInfo method, object?[] arguments, Reply reply)
    {
        Task answer;
        try
        {
            var grain = _route.Target() ?? throw new OrleansException("The node is starting.");
            answer = (Task)method.Invoke(grain, BindingFlags.DoNotWrapExceptions, null, arguments, null)!;
        }
        catch (Exception failure)
        {
            answer = Task.FromException(failure);
        }

        await answer.ConfigureAwait(ConfigureAwaitOptions.SuppressThrowing);
        var bytes = answer switch
        {
            Task<Outcome[]> { IsCompletedSuccessfully: true } batch => (await batch).Sum(outcome => outcome.Value?.Length ?? 0),
            Task<byte[]> { IsCompletedSuccessfully: true } piece => (await piece).Length,
            _ => 0,
        };
        Send(_route.To!, _route.From, () => reply.Complete(answer), refused: null, bytes);
    }

    private void Send(SimulatedProcess from, SimulatedProcess to, Action receive, Action? refused, long bytes = 0)
    {
        if (from.IsDead || _route.Line is { IsClosed: true })
        {
            return;
        }

        _route.Line?.CountDeparture(from, bytes);
        _network.Send(from.Machine, to.Machine, Arrive, bytes: bytes);

        void Arrive()
        {
            _route.Line?.CountArrival(to, bytes);
            if (to is { IsDead: true, HasVanished: false } && refused is not null)
            {
                _network.Send(to.Machine, from.Machine, () => from.Wake(refused));
            }

            to.Wake(receive);
        }
    }

    private sealed record Method(Func<Reply> CreateReply, TimeSpan? Timeout)
    {
        public static Method Of(MethodInfo method)
        {
            var result = method.ReturnType.GenericTypeArguments.FirstOrDefault() ?? typeof(object);
            var create = typeof(Reply).GetMethod(nameof(Reply.Create))!.MakeGenericMethod(result).CreateDelegate<Func<Reply>>();
            return new Method(create, method.GetCustomAttribute<ResponseTimeoutAttribute>()?.Timeout);
        }
    }
}
