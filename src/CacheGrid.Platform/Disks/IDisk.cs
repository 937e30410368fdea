namespace CacheGrid.Platform.Disks;

/// <summary>
/// The files of a node's data folder, by name. A call that fails throws <see cref="IOException"/> or
/// <see cref="UnauthorizedAccessException"/>. What has not been synced survives a kill, but perhaps not a power cut.
/// </summary>
internal interface IDisk
{
    /// <summary>Names this start of the machine; null if that cannot be told.</summary>
    string? BootId { get; }

    /// <summary>For messages.</summary>
    string PathOf(string name);

    bool Exists(string name);

    Stream OpenRead(string name);

    /// <summary>An empty file, in place of any that has the name. It can be read back.</summary>
    Stream Create(string name);

    /// <summary>Returns once all that was written to a stream from <see cref="Create"/> would survive a power cut.</summary>
    void Sync(Stream file);

    /// <summary>Maps the whole of a file that is not empty.</summary>
    IMappedFile Map(string name);

    /// <summary>Replaces any file that has the new name.</summary>
    void Move(string name, string newName);

    /// <summary>Does nothing if there is no such file.</summary>
    void Delete(string name);
}

/// <summary>A file as memory. The system keeps every write of a killed process, at no cost for each write.</summary>
internal interface IMappedFile : IDisposable
{
    long Length { get; }

    Span<byte> Slice(long offset, int length);

    /// <summary>Returns once the first <paramref name="length"/> bytes would survive a power cut.</summary>
    void Sync(long length);
}
