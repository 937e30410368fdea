namespace CacheGrid.Platform.Disks;

/// <summary>A folder of the machine's file system.</summary>
internal sealed class FolderDisk(string folder) : IDisk
{
    private const string BootIdFile = "/proc/sys/kernel/random/boot_id";
    private const int BufferBytes = 64 << 10;

    public string? BootId { get; init; } = File.Exists(BootIdFile) ? File.ReadAllText(BootIdFile) : null;

    public string PathOf(string name) => Path.Combine(folder, name);

    public bool Exists(string name) => File.Exists(PathOf(name));

    public Stream OpenRead(string name) => new FileStream(PathOf(name), FileMode.Open, FileAccess.Read, FileShare.Read, BufferBytes);

    public Stream Create(string name) => new FileStream(PathOf(name), FileMode.Create, FileAccess.ReadWrite, FileShare.None, BufferBytes);

    public void Sync(Stream file) => ((FileStream)file).Flush(flushToDisk: true);

    public IMappedFile Map(string name) =>
        MappedFile.Of(new FileStream(PathOf(name), FileMode.Open, FileAccess.ReadWrite, FileShare.Read | FileShare.Delete));

    public void Move(string name, string newName) => File.Move(PathOf(name), PathOf(newName), overwrite: true);

    public void Delete(string name) => File.Delete(PathOf(name));
}
