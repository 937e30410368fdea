namespace CacheGrid.Simulator.Grids;

/// <summary>The start of each kind of name. Those that cross links share one folder, as one app's names would.</summary>
internal static class Names
{
    /// <summary>Few, so that writes collide.</summary>
    public const string Hot = "k/hot";

    /// <summary>Written about once in a fault, so that the next write does not hide a stale copy.</summary>
    public const string Cold = "k/cold";

    public const string Brief = "k/brief";

    public const string Loaded = "k/load";

    /// <summary>Copied to the hub.</summary>
    public const string Replicated = "k/copy";

    /// <summary>Counters and conditional writes, which are atomic in one site only.</summary>
    public const string Local = "local/";
}
