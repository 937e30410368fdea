using CacheGrid.Contracts;
using CacheGrid.Engine.Prefetch;
using CacheGrid.Node.Cluster;
using CacheGrid.Platform;
using CacheGrid.Platform.State;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Node.Prefetch;

/// <summary>
/// Keeps what one app's planner has learnt in the site's state. Each node saves under its place in the site's list of members.
/// At start, and whenever that list changes, it reads what every place has saved and takes the names that it now owns.
/// So knowledge follows the names, whatever the nodes are called. The planner's thread polls this and never waits for the store.
/// </summary>
internal sealed partial class PlannerStore(string app, IStateStore store, SiteNodes nodes, DroppedWork dropped, ILogger logger)
{
    /// <summary>
    /// The first save also waits this long after the members change, so that the others read a place before it is overwritten.
    /// </summary>
    private const long FirstSaveMs = 60_000;

    private const long MaxSaveMs = 3_600_000;
    private const long RetryMs = 10_000;

    /// <summary>A node with no gets saves nothing, so a few empty places do not end the search.</summary>
    private const int MaxEmptyPlaces = 8;

    private SiteView? _view;
    private Task<Dictionary<int, byte[]>?>? _reading;
    private Task _writing = Task.CompletedTask;
    private int[] _vacated = [];
    private int? _place;
    private long _saveEveryMs;
    private long _due;
    private long _savedGets = -1;

    public static string KeyOf(string app, int place) => $"prefetch/{app}/{place}";

    /// <param name="planner">Merged into and saved.</param>
    /// <param name="gets">A count that changes when there is something new to save.</param>
    /// <param name="now">Unix milliseconds.</param>
    public void Poll(PrefetchPlanner planner, long gets, long now)
    {
        var view = nodes.View;
        _due = Math.Min(_due, now + MaxSaveMs);
        if (_reading is { IsCompleted: true } reading)
        {
            _reading = null;
            Merge(planner, reading.Result, now);
        }
        else if (_reading is not null || !view.Contains(nodes.Self.Silo))
        {
            return;
        }
        else if (_view is null ? now >= _due : _view.Epoch != view.Epoch)
        {
            _view = view;
            _reading = Task.Run(() => ReadAsync(view.Members.Length));
        }
        else if (_view is not null && now >= _due && _writing.IsCompleted)
        {
            _saveEveryMs = Math.Min(MaxSaveMs, 2 * _saveEveryMs);
            _due = now + _saveEveryMs;
            if (gets != _savedGets)
            {
                _savedGets = gets;
                dropped.Watch("prefetch_state", SaveAsync(planner, _vacated));
                _vacated = [];
            }
        }
    }

    /// <summary>The last save. A node that stops soon after it started reads first.</summary>
    public async Task CloseAsync(PrefetchPlanner planner, long now)
    {
        if (_place is null && nodes.View is var view && view.Contains(nodes.Self.Silo))
        {
            _view = view;
            Merge(planner, await ReadAsync(view.Members.Length), now);
        }

        await SaveAsync(planner, []);
    }

    public Task DeleteAsync() => _place is { } place ? WriteAsync(place, null, [place, .. _vacated]) : _writing;

    /// <summary>Does nothing before the first read has succeeded, which would replace weeks of knowledge with none.</summary>
    private Task SaveAsync(PrefetchPlanner planner, int[] vacated) =>
        _place is { } place ? WriteAsync(place, PlannerState.Save(planner), vacated) : _writing;

    private void Merge(PrefetchPlanner planner, Dictionary<int, byte[]>? saved, long now)
    {
        var view = _view!;
        if (saved is null)
        {
            (_view, _due) = (null, now + RetryMs);
            return;
        }

        var place = Array.FindIndex(view.Members, member => member.Silo == nodes.Self.Silo);
        foreach (var (from, bytes) in saved)
        {
            try
            {
                var credit = PlannerState.Merge(planner, bytes, name => view.IndexOfOwner(SiteView.SlotOf(name)) == place);
                planner.Budget.Deposit(_place is null && from == place ? credit : 0);
            }
            catch (InvalidDataException damage)
            {
                LogUnreadable(logger, KeyOf(app, from), damage.Message);
            }
        }

        (_place, _saveEveryMs, _due, _savedGets) = (place, FirstSaveMs, now + FirstSaveMs, -1);
        _vacated = place == 0 ? [.. saved.Keys.Where(from => from >= view.Members.Length)] : [];
    }

    private async Task<Dictionary<int, byte[]>?> ReadAsync(int members)
    {
        try
        {
            Dictionary<int, byte[]> saved = [];
            for (int place = 0, end = members + MaxEmptyPlaces; place < end; place++)
            {
                if (await store.ReadAsync(KeyOf(app, place)) is { } state)
                {
                    saved[place] = state.Value;
                    end = Math.Max(end, place + MaxEmptyPlaces);
                }
            }

            return saved;
        }
        catch (StateUnavailableException failure)
        {
            LogUnavailable(logger, app, failure.Message);
            return null;
        }
    }

    private Task WriteAsync(int place, byte[]? state, int[] vacated)
    {
        var earlier = _writing;
        return _writing = Task.Run(async () =>
        {
            await earlier;
            try
            {
                await (state is null ? Task.CompletedTask : store.WriteAsync(KeyOf(app, place), state));
                await Task.WhenAll(vacated.Select(other => store.DeleteAsync(KeyOf(app, other))));
            }
            catch (StateUnavailableException failure)
            {
                dropped.Report("prefetch_state", $"App '{app}' goes on prefetching without its saved state for now. {failure.Message}");
            }
        });
    }

    [LoggerMessage(LogLevel.Warning, "The saved prefetch state {Key} is ignored, and will be learnt again. {Reason}")]
    private static partial void LogUnreadable(ILogger logger, string key, string reason);

    [LoggerMessage(LogLevel.Warning, "App '{App}' goes on prefetching without its saved state for now. {Reason}")]
    private static partial void LogUnavailable(ILogger logger, string app, string reason);
}
