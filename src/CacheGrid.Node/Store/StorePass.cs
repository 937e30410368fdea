using CacheGrid.Engine;
using CacheGrid.Engine.Entries;

namespace CacheGrid.Node.Store;

internal static class StorePass
{
    private const int EntriesPerPage = 1024;

    /// <summary>Gives each unexpired entry what <paramref name="change"/> makes of its info, and keeps its bytes.</summary>
    public static void Update(this NodeCache cache, Func<EntryInfo, EntryInfo> change)
    {
        var (cursor, names) = (0UL, new List<byte[]>());
        do
        {
            names.Clear();
            cursor = cache.Scan(cursor, EntriesPerPage, (in EntryView entry) =>
            {
                if (change(entry.Info) != entry.Info)
                {
                    names.Add(entry.Name.ToArray());
                }
            });
            names.ForEach(name => Update(cache, name, change));
        }
        while (cursor != 0);
    }

    private static void Update(NodeCache cache, byte[] name, Func<EntryInfo, EntryInfo> change)
    {
        var entry = cache.Open(name);
        try
        {
            if (entry.Exists)
            {
                entry.Update(change(entry.Entry.Info));
            }
        }
        finally
        {
            entry.Dispose();
        }
    }
}
