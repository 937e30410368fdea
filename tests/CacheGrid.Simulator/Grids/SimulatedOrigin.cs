using System.Net;
using System.Net.Http.Headers;
using CacheGrid.Simulator.Time;
using CacheGrid.Testing.Faults;

namespace CacheGrid.Simulator.Grids;

/// <summary>One process's way to an origin that makes up a new value for each request, and is slow to send it.</summary>
internal sealed class SimulatedOrigin(World world, SimulatedProcess process) : HttpMessageHandler
{
    private static readonly TimeSpan Lifetime = TimeSpan.FromSeconds(4);

    protected override Task<HttpResponseMessage> SendAsync(HttpRequestMessage request, CancellationToken cancellationToken)
    {
        var reply = new TaskCompletionSource<HttpResponseMessage>();
        world.Scheduler.After(world.Random.Milliseconds(1, 20), () =>
        {
            var value = $"loaded-{world.History.Calls.Count}";
            var load = new Call(CallKind.Load, "origin", Names.Loaded + request.RequestUri!.AbsolutePath[1..], world.Now, world.Now);
            world.Record(load with { Value = value, Lifetime = Lifetime.TotalMilliseconds });

            var response = new HttpResponseMessage(HttpStatusCode.OK) { Content = new StringContent(value) };
            response.Headers.CacheControl = new CacheControlHeaderValue { MaxAge = Lifetime };
            process.After(world.Random.Milliseconds(1, 600), () => reply.SetResult(response));
        });
        return reply.Task.WaitAsync(cancellationToken);
    }
}
