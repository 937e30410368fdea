using CacheGrid.Engine.Policies.Tables;

namespace CacheGrid.Engine.Policies.Families;

/// <summary>What one table knows of one family. Ages are in turns.</summary>
internal sealed class FamilyState
{
    public const int ObjectBytes = 80;

    public uint Signature { get; set; }

    /// <summary>Of its entries that are spared now.</summary>
    public long SparedSize { get; set; }

    public float MeanSize { get; set; }

    /// <summary>Of late.</summary>
    public float Inserts { get; set; }

    /// <summary>The age at which its entries have had to give way for want of room; infinite if they have not.</summary>
    public float Limit { get; set; } = float.PositiveInfinity;

    /// <summary>The age up to which an entry is spared before its first read.</summary>
    public float UnreadHorizon { get; set; }

    /// <summary>The same after a read, from which the age then counts.</summary>
    public float ReadHorizon { get; set; }

    /// <summary>Null until one of its names is followed.</summary>
    public WaitCounts? FirstWaits { get; set; }

    public WaitCounts? LaterWaits { get; set; }

    public float HorizonOf(Marks marks) => marks.IsUnread ? UnreadHorizon : ReadHorizon;

    public WaitCounts Waits(bool unread) => unread ? FirstWaits ??= new() : LaterWaits ??= new();
}
