using CacheGrid.Platform.State;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Training;

/// <summary>Reads models from the site's state. One that cannot be read is set aside, and training starts afresh.</summary>
internal static partial class ModelStore
{
    /// <summary>The coordinator's current model.</summary>
    public const string AggregatorKey = "training/aggregator";

    /// <summary>The last model that a node of this site adopted, for a restart while the coordinator is out of reach.</summary>
    public const string AdoptedKey = "training/adopted";

    public static async Task<(StoredModel? Model, long Revision)> ReadModelAsync(this IStateStore store, string key, ILogger logger)
    {
        if (await store.ReadAsync(key) is not { } stored)
        {
            return (null, 0);
        }

        try
        {
            return (StoredModel.Read(stored.Value), stored.Revision);
        }
        catch (InvalidDataException fault)
        {
            await store.WriteAsync($"{key}.unreadable", stored.Value);
            LogUnreadable(logger, key, fault.Message);
            return (null, stored.Revision);
        }
    }

    [LoggerMessage(
        LogLevel.Warning, "The stored model {Key} cannot be read, so a new one will be trained; a copy is kept beside it. {Reason}")]
    private static partial void LogUnreadable(ILogger logger, string key, string reason);
}
