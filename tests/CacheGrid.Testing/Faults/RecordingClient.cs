using System.Net;
using System.Net.Sockets;

namespace CacheGrid.Testing.Faults;

/// <summary>Talks to one node, whichever process that is at the time, and enters every call in the history.</summary>
internal sealed class RecordingClient(History history, string site, string node, Func<NodeProcess> process) : IDisposable
{
    private static readonly TimeSpan ReplyTimeout = TimeSpan.FromSeconds(60);
    private static long _values;

    private RespClient? _connection;

    /// <summary>Whether a call failed for want of a node. A process that has not printed its addresses yet has none to look up.</summary>
    public static bool IsBroken(Exception failure) =>
        failure is IOException or SocketException or HttpRequestException or OperationCanceledException or KeyNotFoundException;

    /// <param name="names">Asked for in one pipeline.</param>
    /// <param name="whenSent">Runs once the gets are on their way.</param>
    public bool Get(IEnumerable<string> names, Action? whenSent = null) =>
        Run([.. names.Select(name => (Begin(CallKind.Get, name), (object[])["GET", name]))], whenSent);

    public bool Put(string name, int? lifetime = null)
    {
        var value = $"put-{Interlocked.Increment(ref _values)}";
        object[] command = lifetime is null ? ["SET", name, value] : ["SET", name, value, "PX", lifetime];
        return Run([(Begin(CallKind.Put, name) with { Value = value, Lifetime = lifetime }, command)]);
    }

    public bool Delete(string name) => Run([(Begin(CallKind.Delete, name), ["DEL", name])]);

    public bool DeletePrefix(string prefix)
    {
        var call = Begin(CallKind.DeletePrefix, prefix);
        try
        {
            using var reply = process().Client.Send(new HttpRequestMessage(HttpMethod.Delete, $"v1/content?prefix={prefix}"));
            call = call with { Result = reply.StatusCode == HttpStatusCode.NoContent ? CallResult.Ok : CallResult.Unknown };
        }
        catch (Exception failure) when (IsBroken(failure))
        {
            call = call with { Result = CallResult.Unknown };
        }

        history.Calls.Enqueue(call with { End = history.Now });
        return call.Result == CallResult.Ok;
    }

    public void Dispose()
    {
        _connection?.Dispose();
        _connection = null;
    }

    private Call Begin(CallKind kind, string name) => new(kind, site, name, history.Now, 0) { Node = node };

    /// <returns>False if the connection failed.</returns>
    private bool Run((Call Call, object[] Command)[] calls, Action? whenSent = null)
    {
        var answered = 0;
        try
        {
            _connection ??= new RespClient(process().Resp, ReplyTimeout);
            Array.ForEach(calls, call => _connection.Queue(call.Command));
            _connection.Flush();
            whenSent?.Invoke();
            for (; answered < calls.Length; answered++)
            {
                var (call, reply) = (calls[answered].Call, _connection.Read());
                var value = call.Kind != CallKind.Get ? call.Value : reply.IsError ? null : reply.Text;
                var result = reply.IsError ? CallResult.Refused : CallResult.Ok;
                history.Calls.Enqueue(call with { End = history.Now, Value = value, Result = result });
            }

            return true;
        }
        catch (Exception failure) when (IsBroken(failure))
        {
            // Without a connection nothing was sent.
            foreach (var (call, _) in calls[answered..].Where(_ => _connection is not null))
            {
                history.Calls.Enqueue(call with { End = history.Now, Result = CallResult.Unknown });
            }

            Dispose();
            return false;
        }
    }
}
