using System.Text;
using CacheGrid.Contracts;
using CacheGrid.Engine;
using CacheGrid.Engine.Apps;
using CacheGrid.Node.Store;

namespace CacheGrid.Grid.Invalidation;

/// <summary>Enters this node's writes in its log, except those of apps whose scope is the site.</summary>
internal sealed class WriteRecorder(InvalidationLog log, NodeCache cache, RecentPrefixDeletes recent, GridClock clock) : IWriteObserver
{
    public void OnWrite(in Write write)
    {
        var onlyLengthens = write is { Kind: WriteKind.Expire, ExpiresAt: 0 };
        if (write.App.Settings.Scope == AppScope.Site || log.Covers(write.Name, write.Version) || onlyLengthens)
        {
            return;
        }

        clock.NoteWrite();

        // An append is not hashed, which would cost the whole value each time.
        var hash = write.Kind switch
        {
            WriteKind.Put => HashOf(write),
            WriteKind.Expire => InvalidationRule.AnyValue,
            _ => InvalidationRule.NoValue,
        };
        log.Append(RecordKind.Write, write.Name, write.Version, hash, hash == InvalidationRule.NoValue ? 0 : write.ExpiresAt);
    }

    public void OnPrefixDelete(ReadOnlySpan<byte> prefix, long version)
    {
        if (prefix.Length > Operation.MaxNameBytes)
        {
            return;
        }

        if (cache.AppOf(prefix).Settings.Scope == AppScope.Grid)
        {
            Record(prefix.ToArray(), version);
            return;
        }

        foreach (var app in cache.Apps.Where(app => app.Settings.Scope == AppScope.Grid))
        {
            if (Encoding.UTF8.GetBytes(app.Settings.Prefix) is var nested && nested.AsSpan().StartsWith(prefix))
            {
                Record(nested, version);
            }
        }
    }

    private static long HashOf(in Write write)
    {
        if (write.ContentType is null)
        {
            return InvalidationRule.HashOf(write.Value, default);
        }

        Span<byte> type = stackalloc byte[NodeCache.MaxContentTypeBytes];
        return InvalidationRule.HashOf(write.Value, type[..Encoding.UTF8.GetBytes(write.ContentType, type)]);
    }

    private void Record(byte[] prefix, long version)
    {
        clock.NoteWrite();
        recent.Add(prefix, version);
        log.Append(RecordKind.PrefixDelete, prefix, version);
    }
}
