using System.Buffers;
using System.Buffers.Binary;
using MessagePack;
using MessagePack.Formatters;

namespace CacheGrid.Client.Serialization;

/// <summary>
/// MessagePack's timestamp, which is always UTC, with the kind added. A time of another kind takes the 12-byte form, and has its kind
/// in the nanoseconds that are less than a tick. Other readers round those away. A local time is kept as its instant.
/// </summary>
internal sealed class DateTimeKindFormatter : IMessagePackFormatter<DateTime>
{
    private const int LongForm = 12;
    private const int Unspecified = 1;
    private const int Local = 2;

    public void Serialize(ref MessagePackWriter writer, DateTime value, MessagePackSerializerOptions options)
    {
        if (value.Kind == DateTimeKind.Utc)
        {
            writer.Write(value);
            return;
        }

        var (ticks, kind) = value.Kind == DateTimeKind.Local ? (value.ToUniversalTime().Ticks, Local) : (value.Ticks, Unspecified);
        var (seconds, rest) = Math.DivRem(ticks, TimeSpan.TicksPerSecond);
        writer.WriteExtensionFormatHeader(new ExtensionHeader(ReservedMessagePackExtensionTypeCode.DateTime, LongForm));
        var bytes = writer.GetSpan(LongForm);
        BinaryPrimitives.WriteInt32BigEndian(bytes, (int)(rest * TimeSpan.NanosecondsPerTick) + kind);
        BinaryPrimitives.WriteInt64BigEndian(bytes[sizeof(int)..], seconds - (DateTime.UnixEpoch.Ticks / TimeSpan.TicksPerSecond));
        writer.Advance(LongForm);
    }

    public DateTime Deserialize(ref MessagePackReader reader, MessagePackSerializerOptions options)
    {
        var peek = reader.CreatePeekReader();
        var time = reader.ReadDateTime();
        if (peek.ReadExtensionFormatHeader().Length != LongForm)
        {
            return time;
        }

        Span<byte> nanoseconds = stackalloc byte[sizeof(int)];
        peek.ReadRaw(sizeof(int)).CopyTo(nanoseconds);
        return (BinaryPrimitives.ReadInt32BigEndian(nanoseconds) % TimeSpan.NanosecondsPerTick) switch
        {
            Unspecified => DateTime.SpecifyKind(time, DateTimeKind.Unspecified),
            Local => time.ToLocalTime(),
            _ => time,
        };
    }
}
