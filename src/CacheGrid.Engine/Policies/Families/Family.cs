using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Families;

/// <summary>How an entry came to be written.</summary>
internal enum Arrival
{
    /// <summary>After a miss of its name, or as a copy: it can be had again.</summary>
    Fill,

    /// <summary>Unasked, as a session is.</summary>
    Put,

    /// <summary>By a conditional put or an increment, as locks and counters are.</summary>
    Claim,
}

/// <summary>Names of one app that look alike and are written alike. The default is the fills that have no family of their own.</summary>
/// <param name="Number">What an entry's marks keep of it. Each kind of <see cref="Arrival"/> has a range.</param>
/// <param name="Signature">Changes when the number passes to another family.</param>
/// <param name="MayBeSpared">Whether <see cref="Sparing"/> looks after it.</param>
internal readonly record struct Family(int Number, uint Signature = 0, bool MayBeSpared = false)
{
    public const int FirstPut = 6;
    public const int FirstClaim = 12;
    public const int Count = Marks.PermanentFamily;

    /// <summary>The claims that have no family of their own.</summary>
    public static Family Claims => new(FirstClaim, MayBeSpared: true);

    public static Arrival ArrivalOf(int number) => number < FirstPut ? Arrival.Fill : number < FirstClaim ? Arrival.Put : Arrival.Claim;
}
