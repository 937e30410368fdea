using CacheGrid.Platform.Disks;
using CacheGrid.Simulator.Time;

namespace CacheGrid.Simulator.Storage;

/// <summary>One process's use of its machine's drive. Once the process is dead, nothing that it does reaches the drive.</summary>
internal sealed class SimulatedDisk(SimulatedDrive drive, SimulatedProcess process) : IDisk
{
    public string? BootId => $"boot {drive.Boots}";

    public string PathOf(string name) => $"{process.Machine}/{name}";

    public bool Exists(string name) => drive.Files.ContainsKey(name);

    public Stream OpenRead(string name) => new MemoryStream(Find(name).Buffer, 0, Find(name).Length, writable: false);

    public Stream Create(string name)
    {
        BeginChange();
        if (!Exists(name))
        {
            drive.ChangeNames(files => files[name] = new SimulatedFile());
        }

        Find(name).SetLength(0);
        return new Writer(this, Find(name));
    }

    public void Sync(Stream file)
    {
        file.Flush();
        Sync(((Writer)file).File, file.Length);
    }

    public IMappedFile Map(string name) => new Mapping(this, Find(name));

    public void Move(string name, string newName)
    {
        BeginChange();
        var file = Find(name);
        drive.ChangeNames(files =>
        {
            files.Remove(name);
            files[newName] = file;
        });
    }

    public void Delete(string name)
    {
        if (Exists(name))
        {
            BeginChange();
            drive.ChangeNames(files => files.Remove(name));
        }
    }

    private bool IsDead => process.IsDead;

    private SimulatedFile Find(string name) => drive.Files.GetValueOrDefault(name) ?? throw new FileNotFoundException(PathOf(name));

    private void BeginChange()
    {
        if (!process.IsDead)
        {
            drive.BeforeChange?.Invoke();
        }

        if (process.IsDead)
        {
            throw new IOException("The process is dead.");
        }
    }

    private void Sync(SimulatedFile file, long length)
    {
        BeginChange();
        file.Sync((int)length);
        drive.SyncNames();
    }

    private void Store(SimulatedFile file, ReadOnlySpan<byte> bytes)
    {
        BeginChange();
        var stored = drive.Failing > 0 ? bytes[..(bytes.Length / 2)] : bytes;
        file.SetLength(stored.Length);
        stored.CopyTo(file.Buffer);
        if (stored.Length < bytes.Length)
        {
            throw new IOException("No space left on device.");
        }
    }

    /// <summary>Like a file stream, it keeps what is written until it is flushed or closed.</summary>
    private sealed class Writer(SimulatedDisk disk, SimulatedFile file) : MemoryStream
    {
        private long _flushed;

        public SimulatedFile File => file;

        public override void Flush()
        {
            if (_flushed != Length)
            {
                _flushed = Length;
                disk.Store(file, GetBuffer().AsSpan(0, (int)Length));
            }
        }

        protected override void Dispose(bool disposing)
        {
            if (CanWrite)
            {
                Flush();
            }

            base.Dispose(disposing);
        }
    }

    private sealed class Mapping(SimulatedDisk disk, SimulatedFile file) : IMappedFile
    {
        public long Length { get; } = file.Length;

        public Span<byte> Slice(long offset, int length) => disk.IsDead ? new byte[length] : file.Buffer.AsSpan((int)offset, length);

        public void Sync(long length) => disk.Sync(file, length);

        public void Dispose()
        {
        }
    }
}
