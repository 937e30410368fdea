using CacheGrid.Engine.Prefetch.Tracking;

namespace CacheGrid.Engine.Prefetch.Patterns;

/// <summary>The patterns section of a planner's saved state: the trusted periods, then the trusted links.</summary>
internal static class PatternFormat
{
    public static void Write(BinaryWriter writer, NameTable<PatternName> names, TrackRecord periods, TrackRecord links)
    {
        var rows = Enumerable.Range(0, names.Count).Select(slot => names[slot]).ToList();
        var periodic = rows.FindAll(row => row.Rhythm.Latest.Period > 0 && periods.Trusts(row.Rhythm.Latest.Streak));
        writer.Write(periodic.Count);
        foreach (var row in periodic)
        {
            var beat = row.Rhythm.Latest;
            writer.WriteName(row);
            writer.Write(beat.At);
            writer.Write(beat.Streak);
            Array.ForEach([beat.Period, beat.Slack, beat.Jitter], writer.Write);
        }

        var trusted = rows
            .SelectMany(row => row.Followers.ToArray().OfType<FollowLink>(), (leader, link) => (Leader: leader, Link: link))
            .Where(pair => links.Trusts(pair.Link.Outcomes))
            .ToList();
        writer.Write(trusted.Count);
        foreach (var (leader, link) in trusted)
        {
            writer.WriteName(leader);
            writer.WriteName(link.Follower);
            writer.Write(link.Outcomes);
            Array.ForEach([link.Lag, link.DelayMs, link.JitterMs], writer.Write);
        }
    }

    /// <returns>The rows that have gained a period.</returns>
    public static List<PatternName> Merge(BinaryReader reader, NameTable<PatternName> names, NameFilter keep)
    {
        List<PatternName> periodic = [];
        for (var count = reader.ReadInt32(); count > 0; count--)
        {
            var saved = reader.ReadName();
            var beat = new Beat
            {
                At = reader.ReadInt64(),
                Streak = (byte)NameFormat.AtMost(reader.ReadByte(), Rhythm.MaxStreak),
                Period = reader.ReadSingle(),
                Slack = reader.ReadSingle(),
                Jitter = reader.ReadSingle(),
                Checked = true,
            };
            if (keep(saved.Name) && Track(names, saved) is { } row && row.Rhythm.Latest.At < beat.At)
            {
                row.Rhythm.Push(beat);
                periodic.Add(row);
            }
        }

        for (var count = reader.ReadInt32(); count > 0; count--)
        {
            var (first, second) = (reader.ReadName(), reader.ReadName());
            var outcomes = (byte)NameFormat.AtMost(reader.ReadByte(), FollowLink.MaxOutcomes);
            var saved = (outcomes, reader.ReadSingle(), reader.ReadSingle(), reader.ReadSingle());
            if (keep(second.Name) && Track(names, first) is { } leader && Track(names, second) is { } follower
                && leader.Name.SequenceEqual(first.Name) && FollowLink.TryAdd(leader, follower) is { } link)
            {
                (link.Outcomes, link.Lag, link.DelayMs, link.JitterMs) = saved;
            }
        }

        // In a full table, a later name may have taken an earlier one's row.
        return periodic.FindAll(row => row.Rhythm.Latest.Period > 0);
    }

    private static PatternName? Track(NameTable<PatternName> names, (byte[] Name, int Size) saved)
    {
        var row = names.FindOrAdd(saved.Name, TrackedName.HashOf(saved.Name));
        row?.Size = Math.Max(row.Size, saved.Size);
        return row;
    }
}
