using System.Buffers.Binary;
using System.IO.Compression;
using ZstdSharp;

namespace CacheGrid.Replay.Input;

/// <summary>The bytes of a trace, which can be read any number of times and are decompressed on the way.</summary>
internal sealed class TraceSource : IDisposable
{
    private const uint ZstdMagic = 0xFD2FB528;
    private const uint ZstdSkippableMagic = 0x184D2A50;

    private readonly FileStream _file;

    // Without this switch a gzip file that was cut short reads as a shorter trace.
    static TraceSource() => AppContext.SetSwitch("System.IO.Compression.UseStrictValidation", true);

    /// <param name="path">A file, a pipe, or <c>-</c> for standard input.</param>
    public TraceSource(string path)
    {
        Name = path == "-" ? "standard input" : path;
        var input = path == "-" ? Console.OpenStandardInput() : UserFile.Open(path);
        _file = input is FileStream { CanSeek: true } file ? file : Spool(input);
        Length = _file.Length;
    }

    public string Name { get; }

    /// <summary>Fixed at opening, so that every pass sees the same part of a log that is still growing.</summary>
    public long Length { get; }

    /// <param name="stored">The stream under the decompressor, whose position tells the progress.</param>
    public Stream Open(out Stream stored)
    {
        Span<byte> head = stackalloc byte[4];
        head.Clear();
        RandomAccess.Read(_file.SafeFileHandle, head, 0);
        var magic = BinaryPrimitives.ReadUInt32LittleEndian(head);
        stored = new FileWindow(_file.SafeFileHandle, Length);
        if (head is [0x1F, 0x8B, 0x08, _])
        {
            return new GZipStream(stored, CompressionMode.Decompress);
        }

        if (magic == ZstdMagic || (magic & ~0xFu) == ZstdSkippableMagic)
        {
            var zstd = new DecompressionStream(stored);

            // Large public traces are packed with `zstd --long`.
            zstd.SetParameter(ZstdSharp.Unsafe.ZSTD_dParameter.ZSTD_d_windowLogMax, 31);
            return zstd;
        }

        return stored;
    }

    public static bool IsDamage(Exception fault) => fault is InvalidDataException or ZstdException or EndOfStreamException;

    public ReplayException Damaged(Exception fault) => new($"{Name} is damaged or cut short: {fault.Message}", isWrongCall: false);

    public void Dispose() => _file.Dispose();

    /// <summary>Recognising the format and the offline policies both read the trace again, which a pipe does not allow.</summary>
    private static FileStream Spool(Stream input)
    {
        using (input)
        {
            var path = Path.GetTempFileName();
            var copy = new FileStream(path, FileMode.Open, FileAccess.ReadWrite, FileShare.None, 0, FileOptions.DeleteOnClose);
            if (!OperatingSystem.IsWindows())
            {
                // An open file lives on without its name, and then goes even if the process is killed.
                File.Delete(copy.Name);
            }

            input.CopyTo(copy);
            return copy;
        }
    }
}
