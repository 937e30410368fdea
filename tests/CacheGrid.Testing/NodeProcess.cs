using System.Collections.Concurrent;
using System.Diagnostics;
using System.Globalization;
using System.Net;
using System.Net.Http.Headers;
using System.Net.Security;
using System.Net.Sockets;
using System.Runtime.InteropServices;
using System.Text;
using System.Text.RegularExpressions;

namespace CacheGrid.Testing;

/// <summary>The real <c>cachegrid serve</c> in a process of its own, on free loopback ports unless the arguments name others.</summary>
internal sealed partial class NodeProcess : IAsyncDisposable
{
    private const int SignalHangUp = 1;
    private const int SignalTerminate = 15;
    private const int SignalContinue = 18;
    private const int SignalStop = 19;

    private static readonly TimeSpan Deadline = TimeSpan.FromSeconds(120);
    private static readonly Dictionary<string, string> NoVariables = [];
    private static readonly string[] Doors = ["http", "resp", "gateway", "silo"];

    private readonly StringBuilder _output = new();
    private readonly ConcurrentDictionary<string, IPEndPoint> _addresses = [];
    private readonly IReadOnlyDictionary<string, string> _environment;
    private readonly string[] _wrapper;
    private string[] _arguments;
    private Process _process = null!;
    private TaskCompletionSource _ready = null!;
    private string _scheme = "http://";
    private HttpClient? _client;
    private (TestAuthority Authority, string Token)? _credentials;

    private NodeProcess(string[] wrapper, string program, IReadOnlyDictionary<string, string> environment, string[] arguments)
    {
        (_wrapper, Program, _environment, _arguments) = (wrapper, program, environment, arguments);
        Spawn();
    }

    /// <summary>What the next start runs.</summary>
    public string Program { get; set; }

    public IPEndPoint Http => _addresses["http"];

    public IPEndPoint Resp => _addresses["resp"];

    public IPEndPoint Gateway => _addresses["gateway"];

    public IPEndPoint Silo => _addresses["silo"];

    /// <summary>The HTTP address, ending in a slash.</summary>
    public Uri Url => new($"{_scheme}{Http}/");

    /// <summary>Has <see cref="Url"/> as its base address, and sends no token unless a test adds one.</summary>
    public HttpClient Client => LazyInitializer.EnsureInitialized(ref _client, CreateClient);

    public int Id => _process.Id;

    public bool HasExited => _process.HasExited;

    /// <summary>Standard output and standard error so far, over all restarts.</summary>
    public string Output
    {
        get
        {
            lock (_output)
            {
                return _output.ToString();
            }
        }
    }

    public long ResidentBytes => ReadMemory("VmRSS:");

    public long PeakResidentBytes => ReadMemory("VmHWM:");

    public TimeSpan ProcessorTime
    {
        get
        {
            _process.Refresh();
            return _process.TotalProcessorTime;
        }
    }

    /// <summary>Returns once the node says that it is ready.</summary>
    public static Task<NodeProcess> StartAsync(params string[] serveArguments) => StartAsync(NoVariables, serveArguments);

    public static async Task<NodeProcess> StartAsync(IReadOnlyDictionary<string, string> environment, params string[] serveArguments)
    {
        var node = Launch(environment, serveArguments);
        await node.WaitUntilReadyAsync();
        return node;
    }

    /// <summary>
    /// Returns at once. Until the node is ready, only the addresses chosen here are known, and <see cref="Url"/> assumes no TLS.
    /// </summary>
    public static NodeProcess Launch(params string[] serveArguments) => Launch(NoVariables, serveArguments);

    public static NodeProcess Launch(IReadOnlyDictionary<string, string> environment, params string[] serveArguments) =>
        LaunchProgram(Cli.Program, environment, serveArguments);

    /// <summary>Runs another build of <c>cachegrid</c>.</summary>
    public static NodeProcess LaunchProgram(string program, IReadOnlyDictionary<string, string> environment, params string[] arguments) =>
        new([], program, environment, arguments);

    /// <param name="wrapper">A command that replaces itself with the program that follows it.</param>
    /// <param name="serveArguments">For <c>serve</c>.</param>
    public static NodeProcess LaunchThrough(string[] wrapper, params string[] serveArguments) =>
        new(wrapper, Cli.Program, NoVariables, serveArguments);

    /// <summary>Makes <see cref="Client"/>, which must not have been used, and <see cref="ConnectResp"/> use TLS and a token.</summary>
    public void SignIn(TestAuthority authority, string token) => _credentials = (authority, token);

    public RespClient ConnectResp()
    {
        if (_credentials is not var (authority, token))
        {
            return new RespClient(Resp);
        }

        var socket = new Socket(SocketType.Stream, ProtocolType.Tcp) { NoDelay = true, ReceiveTimeout = (int)Deadline.TotalMilliseconds };
        socket.Connect(Resp);
        var stream = new SslStream(new NetworkStream(socket, ownsSocket: true));
        stream.AuthenticateAsClient(authority.ClientOptions());
        var client = new RespClient(stream);
        client.Call("AUTH", token);
        return client;
    }

    public async Task WaitUntilReadyAsync()
    {
        await Task.WhenAny(_ready.Task, _process.WaitForExitAsync(), Task.Delay(Deadline));
        if (!_ready.Task.IsCompleted)
        {
            Kill();
            throw new InvalidOperationException($"The node did not become ready (exit code {_process.ExitCode}):\n{Output}");
        }
    }

    /// <summary>Sends SIGTERM and returns the exit code.</summary>
    public Task<int> StopAsync()
    {
        Signal(SignalContinue);
        Signal(SignalTerminate);
        return WaitForExitAsync();
    }

    public async Task<int> WaitForExitAsync()
    {
        await _process.WaitForExitAsync().WaitAsync(Deadline);
        return _process.ExitCode;
    }

    /// <summary>Sends SIGKILL and waits until the process is gone.</summary>
    public void Kill()
    {
        _process.Kill();
        _process.WaitForExit();
    }

    public void HangUp() => Signal(SignalHangUp);

    public void Freeze() => Signal(SignalStop);

    public void Resume() => Signal(SignalContinue);

    /// <summary>Stops the node cleanly if it still runs, then starts it on the same ports, with other arguments if any are given.</summary>
    public async Task RestartAsync(params string[] serveArguments)
    {
        await StopAsync();
        _process.Dispose();
        _arguments = serveArguments.Length > 0 ? serveArguments : _arguments;
        Spawn();
        await WaitUntilReadyAsync();
    }

    public async ValueTask DisposeAsync()
    {
        _client?.Dispose();
        _process.Kill();
        await _process.WaitForExitAsync();
    }

    [GeneratedRegex(@"^  (?<door>http|resp|gateway|silo) +(?<scheme>https?://)?(?<address>\S+)$")]
    private static partial Regex AddressLine();

    [DllImport("libc", EntryPoint = "kill")]
    private static extern int SendSignal(int process, int signal);

    private HttpClient CreateClient()
    {
        var handler = new SocketsHttpHandler { UseProxy = false };
        var client = new HttpClient(handler) { BaseAddress = Url };
        if (_credentials is var (authority, token))
        {
            handler.SslOptions = authority.ClientOptions();
            client.DefaultRequestHeaders.Authorization = new AuthenticationHeaderValue("Bearer", token);
        }

        return client;
    }

    private void Spawn()
    {
        var ports = Doors
            .Where(door => !_arguments.Contains($"--{door}") && !_environment.ContainsKey($"CACHEGRID_{door.ToUpperInvariant()}"))
            .SelectMany(door => new[] { $"--{door}", _addresses.GetOrAdd(door, _ => FreePort.NextEndPoint()).ToString() });
        string[] command = [.. _wrapper, Program, "serve", .. ports, .. _arguments];
        var start = Cli.StartInfo(command[0], command[1..]);
        foreach (var (name, value) in _environment)
        {
            start.Environment[name] = value;
        }

        var ready = _ready = new TaskCompletionSource(TaskCreationOptions.RunContinuationsAsynchronously);
        _process = Process.Start(start)!;
        _process.OutputDataReceived += (_, line) => Record(line.Data, ready);
        _process.ErrorDataReceived += (_, line) => Record(line.Data, ready);
        _process.BeginOutputReadLine();
        _process.BeginErrorReadLine();
    }

    private void Record(string? line, TaskCompletionSource ready)
    {
        if (line is null)
        {
            return;
        }

        lock (_output)
        {
            _output.AppendLine(line);
        }

        if (AddressLine().Match(line) is { Success: true } match)
        {
            var door = match.Groups["door"].Value;
            var address = IPEndPoint.Parse(match.Groups["address"].Value);
            var listensEverywhere = address.Address.Equals(IPAddress.Any) || address.Address.Equals(IPAddress.IPv6Any);
            _addresses[door] = listensEverywhere ? new IPEndPoint(IPAddress.Loopback, address.Port) : address;
            if (door == "http")
            {
                _scheme = match.Groups["scheme"].Value;
            }
            else if (door == Doors[^1])
            {
                ready.TrySetResult();
            }
        }
    }

    private void Signal(int signal)
    {
        if (!_process.HasExited)
        {
            _ = SendSignal(_process.Id, signal);
        }
    }

    private long ReadMemory(string field)
    {
        var line = File.ReadLines($"/proc/{Id}/status").First(line => line.StartsWith(field, StringComparison.Ordinal));
        return 1024 * long.Parse(line.AsSpan()[field.Length..^"kB".Length], CultureInfo.InvariantCulture);
    }
}
