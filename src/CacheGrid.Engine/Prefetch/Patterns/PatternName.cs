using System.Runtime.CompilerServices;
using CacheGrid.Engine.Prefetch.Tracking;

namespace CacheGrid.Engine.Prefetch.Patterns;

/// <summary>What is known of one name's timing. A turn is a place in the order of all the app's arrivals, counted from 1.</summary>
internal sealed class PatternName : TrackedName
{
    /// <summary>The fields here, and the links to the leaders that it may have.</summary>
    public const int Bytes = 376 + (MaxLeaders * FollowLink.Bytes);

    private const int MaxLeaders = 2;
    private const int MaxFollowers = 6;

    private Rhythm _rhythm;
    private LeaderLinks _leaders;
    private FollowerLinks _followers;

    public ref Rhythm Rhythm => ref _rhythm;

    /// <summary>The links in which it follows another name; free places are null.</summary>
    public Span<FollowLink?> Leaders => _leaders;

    /// <summary>The links in which another name follows it.</summary>
    public Span<FollowLink?> Followers => _followers;

    public long LastAt { get; set; }

    public long LastTurn { get; set; }

    /// <summary>Gets before this time belong to the last arrival.</summary>
    public long BurstEnd { get; set; }

    /// <summary>When it was last prefetched, until that copy's lifetime has been noted.</summary>
    public long LoadedAt { get; set; }

    /// <summary>How long a prefetched copy last lasted; 0 if that is not known.</summary>
    public int LifetimeMs { get; set; }

    /// <summary>Identifies the hold on its entry; 0 if there is none.</summary>
    public long HoldId { get; set; }

    /// <summary>The room that the hold was counted as taking.</summary>
    public int HeldSize { get; set; }

    public void Forget()
    {
        foreach (var link in Leaders)
        {
            link?.Remove();
        }

        foreach (var link in Followers)
        {
            link?.Remove();
        }

        (_rhythm, LastAt, LastTurn, BurstEnd, LoadedAt, LifetimeMs) = (default, 0, 0, 0, 0, 0);
    }

    [InlineArray(MaxLeaders)]
    private struct LeaderLinks
    {
        private FollowLink? _first;
    }

    [InlineArray(MaxFollowers)]
    private struct FollowerLinks
    {
        private FollowLink? _first;
    }
}
