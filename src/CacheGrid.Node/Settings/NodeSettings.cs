using System.Net;
using CacheGrid.Engine.Apps;
using CacheGrid.Transport;

namespace CacheGrid.Node.Settings;

/// <summary>What <c>cachegrid serve</c> was told, from its file, variables and flags.</summary>
internal sealed record NodeSettings
{
    public string Site { get; init; } = "local";

    /// <summary>The node's name within its site (<c>--node</c>). Null for its advertised silo address.</summary>
    public string? Node { get; init; }

    public long MemoryBytes { get; init; } = 256 << 20;

    /// <summary>Null if nothing is kept on disk.</summary>
    public string? DataFolder { get; init; }

    /// <summary>The full path of the settings file, if there is one.</summary>
    public string? ConfigFile { get; init; }

    public IPEndPoint Http { get; init; } = new(IPAddress.Loopback, 7400);

    public IPEndPoint Resp { get; init; } = new(IPAddress.Loopback, 7379);

    public IPEndPoint Gateway { get; init; } = new(IPAddress.Loopback, 7401);

    public IPEndPoint Silo { get; init; } = new(IPAddress.Loopback, 7402);

    /// <summary>
    /// Where the site's other nodes reach this one (<c>--advertise</c>), if not at <see cref="Silo"/>.
    /// Port 0 stands for the silo's own port.
    /// </summary>
    public IPEndPoint? Advertise { get; init; }

    /// <summary>A PostgreSQL connection string, or null for a site of one node.</summary>
    public string? Membership { get; init; }

    /// <summary>Each as <c>SITE=CONNECTION</c>.</summary>
    public IReadOnlyList<string> Links { get; init; } = [];

    /// <summary>As <c>SITE=CONNECTION</c>, or null for a site at the top of its tree.</summary>
    public string? Parent { get; init; }

    /// <summary>Null for the default size.</summary>
    public long? InvalidationLogBytes { get; init; }

    public RoutingMode Routing { get; init; }

    /// <summary>The linked site that aggregates training; null for the parent, or else this one.</summary>
    public string? Coordinator { get; init; }

    public bool Insecure { get; init; }

    public string? AdminToken { get; init; }

    /// <summary>A file's path, like the other two TLS settings.</summary>
    public string? TlsCertificate { get; init; }

    public string? TlsKey { get; init; }

    public string? TlsCa { get; init; }

    public IReadOnlyList<string> AllowedHosts { get; init; } = [];

    public TimeSpan AllocationInterval { get; init; } = TimeSpan.FromSeconds(10);

    public IReadOnlyList<AppSettings> Apps { get; init; } = [];

    /// <summary>Whether the node is a whole site, which needs no views or leases.</summary>
    public bool IsAlone => Membership is null;

    /// <summary>Every address that the node listens on, with the flag that sets it.</summary>
    public (string Flag, IPEndPoint At)[] Ports => [("--http", Http), ("--resp", Resp), ("--gateway", Gateway), ("--silo", Silo)];

    public TlsFiles TlsFiles => new(TlsCertificate, TlsKey, TlsCa);

    public long InvalidationLogCapacity => InvalidationLogBytes ?? Math.Clamp(MemoryBytes / 32, 256 << 10, 16 << 20);

    /// <summary>Leaves out the secrets that a record would print.</summary>
    public override string ToString() => $"Settings of a node of {Site}";
}

internal enum RoutingMode
{
    Pool,
    MultiDec,
    Bsa,
}
