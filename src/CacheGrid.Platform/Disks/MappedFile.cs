using System.IO.MemoryMappedFiles;

namespace CacheGrid.Platform.Disks;

/// <summary>The system's mapping of a file, or of no file. No slice may be in use when it is disposed.</summary>
internal sealed unsafe class MappedFile : IMappedFile
{
    private readonly FileStream? _file;
    private readonly MemoryMappedFile _map;
    private readonly MemoryMappedViewAccessor _view;
    private byte* _start;

    private MappedFile(FileStream? file, MemoryMappedFile map, long length)
    {
        (_file, _map, Length) = (file, map, length);
        _view = map.CreateViewAccessor();
        _start = (byte*)_view.SafeMemoryMappedViewHandle.DangerousGetHandle();
    }

    public long Length { get; }

    /// <summary>Takes over the stream.</summary>
    public static MappedFile Of(FileStream file)
    {
        var map = MemoryMappedFile.CreateFromFile(file, null, 0, MemoryMappedFileAccess.ReadWrite, HandleInheritability.None, true);
        return new MappedFile(file, map, file.Length);
    }

    /// <summary>Zeros, which take memory only once they are written.</summary>
    public static MappedFile InMemory(long length) => new(null, MemoryMappedFile.CreateNew(null, length), length);

    public Span<byte> Slice(long offset, int length)
    {
        ObjectDisposedException.ThrowIf(_start is null, this);
        ArgumentOutOfRangeException.ThrowIfNegative(offset | (long)length);
        ArgumentOutOfRangeException.ThrowIfGreaterThan(offset, Length - length);
        return new Span<byte>(_start + offset, length);
    }

    public void Sync(long length)
    {
        if (_file is null)
        {
            return;
        }

        using var part = _map.CreateViewAccessor(0, length);
        part.Flush();
        if (length == Length)
        {
            _file.Flush(flushToDisk: true);
        }
    }

    public void Dispose()
    {
        _start = null;
        _view.Dispose();
        _map.Dispose();
        _file?.Dispose();
    }
}
