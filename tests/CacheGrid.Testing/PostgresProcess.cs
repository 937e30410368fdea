using System.Diagnostics;
using System.Globalization;
using System.Net;
using Npgsql;

namespace CacheGrid.Testing;

/// <summary>A throwaway PostgreSQL on a free loopback port. PostgreSQL refuses to run as root, so root runs it as <c>nobody</c>.</summary>
internal sealed class PostgresProcess : IAsyncDisposable
{
    private static readonly string Programs = FindPrograms();

    private readonly string _folder = Path.Combine(Path.GetTempPath(), $"cachegrid-postgres-{Guid.NewGuid():N}");
    private int _databases;

    private PostgresProcess()
    {
    }

    public IPEndPoint EndPoint { get; } = FreePort.NextEndPoint();

    public string ConnectionString => ConnectionStringFor("postgres", EndPoint);

    public static async Task<PostgresProcess> StartAsync()
    {
        var server = new PostgresProcess();
        await RunAsync("initdb", "-D", server._folder, "-U", "cachegrid", "--auth=trust", "--no-sync", "--no-locale", "-E", "UTF8");
        await File.AppendAllTextAsync(Path.Combine(server._folder, "postgresql.conf"), $"""

            listen_addresses = '127.0.0.1'
            port = {server.EndPoint.Port}
            unix_socket_directories = ''
            fsync = off
            shared_buffers = 16MB
            max_connections = 200
            """);
        await server.RestartAsync();
        return server;
    }

    /// <summary>For a database that is reached at another address, such as a relay's.</summary>
    public static string ConnectionStringFor(string database, IPEndPoint address) =>
        $"Host={address.Address};Port={address.Port};Username=cachegrid;Database={database}";

    /// <summary>Returns the connection string of a new, empty database.</summary>
    public async Task<string> CreateDatabaseAsync()
    {
        var name = $"test{Interlocked.Increment(ref _databases)}";
        await QueryAsync(ConnectionString, $"CREATE DATABASE {name}");
        return ConnectionStringFor(name, EndPoint);
    }

    /// <summary>Runs SQL on a connection of its own, and returns the first value of its result.</summary>
    public static async Task<object?> QueryAsync(string connectionString, string sql)
    {
        await using var connection = new NpgsqlConnection($"{connectionString};Pooling=false");
        await connection.OpenAsync();
        await using var command = new NpgsqlCommand(sql, connection);
        return await command.ExecuteScalarAsync();
    }

    /// <summary>Ends the server as a crash would, if it runs. Its data stays.</summary>
    public async Task StopAsync()
    {
        if (File.Exists(Path.Combine(_folder, "postmaster.pid")))
        {
            await RunAsync("pg_ctl", "stop", "-D", _folder, "-m", "immediate", "-w");
        }
    }

    /// <summary>Stops the server if it runs, and starts it with the same data and port.</summary>
    public async Task RestartAsync()
    {
        await StopAsync();
        await RunAsync("pg_ctl", "start", "-D", _folder, "-l", Path.Combine(_folder, "log"), "-w", "-t", "120");
    }

    public async ValueTask DisposeAsync()
    {
        await StopAsync();
        Directory.Delete(_folder, recursive: true);
    }

    private static async Task RunAsync(string program, params string[] arguments)
    {
        var path = Path.Combine(Programs, program);
        var start = Environment.IsPrivilegedProcess
            ? new ProcessStartInfo("setpriv", ["--reuid=65534", "--regid=65534", "--clear-groups", path, .. arguments])
            : new ProcessStartInfo(path, arguments);
        start.WorkingDirectory = Path.GetTempPath();
        start.RedirectStandardOutput = true;
        start.RedirectStandardError = true;
        using var process = Process.Start(start)!;
        var output = Task.WhenAll(process.StandardOutput.ReadToEndAsync(), process.StandardError.ReadToEndAsync());
        await process.WaitForExitAsync();
        if (process.ExitCode != 0)
        {
            throw new InvalidOperationException($"{program} failed with exit code {process.ExitCode}:\n{string.Concat(await output)}");
        }
    }

    // Debian keeps the server's programs off the PATH, in a folder for each major version.
    private static string FindPrograms()
    {
        const string Debian = "/usr/lib/postgresql";
        static double VersionOf(string folder) =>
            double.TryParse(Path.GetFileName(folder), CultureInfo.InvariantCulture, out var version) ? version : 0;
        var versions = (Directory.Exists(Debian) ? Directory.GetDirectories(Debian) : [])
            .OrderByDescending(VersionOf)
            .Select(folder => Path.Combine(folder, "bin"));
        return (Environment.GetEnvironmentVariable("PATH") ?? "").Split(Path.PathSeparator).Concat(versions)
            .FirstOrDefault(folder => File.Exists(Path.Combine(folder, "initdb")))
            ?? throw new FileNotFoundException("PostgreSQL's initdb was not found: install the postgresql package.");
    }
}
