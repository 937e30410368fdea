using System.Buffers.Binary;
using CacheGrid.Contracts;
using CacheGrid.Platform.State;

namespace CacheGrid.Site.Views;

/// <summary>The site's view in its database, whose revision is the epoch, and the write marks that its last node left there.</summary>
/// <remarks>A call that takes too long throws <see cref="TimeoutException"/>, and a write may then still land.</remarks>
internal sealed class ViewStore(IStateStore state, TimeProvider time)
{
    private const string ViewKey = "view";
    private const string MarksKey = "marks";
    private const long MarksFormatVersion = 1;
    private const int MarksHeader = 2;

    private static readonly TimeSpan CallTimeout = TimeSpan.FromSeconds(2);

    public Task<long> ReadEpochAsync() => Limited(state.ReadRevisionAsync(ViewKey));

    public async Task<ViewRecord> ReadAsync() =>
        await Limited(state.ReadAsync(ViewKey)) is { } stored ? ViewRecord.Read(stored.Value) : ViewRecord.Empty;

    /// <returns>False if another node wrote this epoch first.</returns>
    public Task<bool> TryWriteAsync(ViewRecord next) => Limited(state.TryWriteAsync(ViewKey, next.ToBytes(), next.Epoch - 1));

    /// <summary>Stored as little-endian 64-bit numbers: the format version, the epoch of the empty view, and each slot's mark.</summary>
    public Task WriteMarksAsync(long epoch, long[] marks)
    {
        long[] numbers = [MarksFormatVersion, epoch, .. marks];
        var bytes = new byte[numbers.Length * sizeof(long)];
        for (var index = 0; index < numbers.Length; index++)
        {
            BinaryPrimitives.WriteInt64LittleEndian(bytes.AsSpan(index * sizeof(long)), numbers[index]);
        }

        return state.WriteAsync(MarksKey, bytes).WaitAsync(CallTimeout, time);
    }

    /// <summary>Null unless they were left for this epoch.</summary>
    public async Task<long[]?> ReadMarksAsync(long epoch)
    {
        var bytes = (await Limited(state.ReadAsync(MarksKey)))?.Value;
        if (bytes?.Length != (MarksHeader + SiteView.Slots) * sizeof(long))
        {
            return null;
        }

        var numbers = new long[MarksHeader + SiteView.Slots];
        for (var index = 0; index < numbers.Length; index++)
        {
            numbers[index] = BinaryPrimitives.ReadInt64LittleEndian(bytes.AsSpan(index * sizeof(long)));
        }

        return numbers[0] == MarksFormatVersion && numbers[1] == epoch ? numbers[MarksHeader..] : null;
    }

    private Task<T> Limited<T>(Task<T> call) => call.WaitAsync(CallTimeout, time);
}
