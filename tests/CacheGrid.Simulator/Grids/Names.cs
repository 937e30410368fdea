namespace CacheGrid.Simulator.Grids;

/// <summary>The start of each kind of name. Those that cross links share one folder, as one app's names would.</summary>
internal static class Names
{
    /// <summary>Few, so that writes collide.</summary>
    public const string Hot = "k/hot";

    /// <summary>Written about once in a fault, so that the next write does not hide a stale copy.</summary>
    public const string Cold = "k/cold";

    /// <summary>Each is in use for a few seconds, so that sites keep coming to hold names that their summaries lack.</summary>
    public const string Passing = "k/pass";

    /// <summary>Never put. Asking for them makes summaries grow stale.</summary>
    public const string Absent = "k/none";

    public const string Brief = "k/brief";

    public const string Loaded = "k/load";

    /// <summary>Copied to the hub.</summary>
    public const string Replicated = "k/copy";

    /// <summary>Counters and conditional writes, which are atomic in one site only.</summary>
    public const string Local = "local/";
}
