using System.ComponentModel;
using System.Runtime.InteropServices;

namespace CacheGrid.Transport.Loops;

/// <summary>Linux's edge-triggered readiness queue, with a way for other threads to interrupt its wait.</summary>
internal sealed unsafe partial class Epoll : IDisposable
{
    public const uint Readable = 0x1;
    public const uint Writable = 0x4;
    public const uint Failed = 0x8;
    public const uint HungUp = 0x10 | 0x2000;

    /// <summary>The token of the event that <see cref="Interrupt"/> causes.</summary>
    public const int InterruptToken = -1;

    private const uint EdgeTriggered = 1u << 31;
    private const int CloseOnExec = 0x80000;
    private const int NonBlocking = 0x800;
    private const int AddOperation = 1;
    private const int MaxEvents = 256;

    // struct epoll_event is a 32-bit mask and 64 bits of data, packed on x86 and aligned elsewhere.
    private static readonly int EventWords = RuntimeInformation.ProcessArchitecture is Architecture.X64 or Architecture.X86 ? 3 : 4;

    private readonly int _queue = Check(Create(CloseOnExec));
    private readonly int _interrupt = Check(CreateEvent(0, CloseOnExec | NonBlocking));
    private readonly uint* _events = (uint*)NativeMemory.Alloc(MaxEvents, 4 * sizeof(uint));

    public Epoll() => Add(_interrupt, InterruptToken, Readable);

    /// <exception cref="Win32Exception">The system's limit on watched files is reached.</exception>
    public void Add(int file, int token, uint events)
    {
        var entry = stackalloc uint[4] { events | EdgeTriggered, 0, 0, 0 };
        entry[EventWords - 2] = (uint)token;
        Check(Control(_queue, AddOperation, file, entry));
    }

    /// <summary>How many events there are; at most 0 if there are none or a signal came first.</summary>
    public int Wait(bool block) => Wait(_queue, _events, MaxEvents, block ? -1 : 0);

    public (int Token, uint Events) EventAt(int index)
    {
        var entry = _events + (index * EventWords);
        return ((int)entry[EventWords - 2], entry[0]);
    }

    /// <summary>Each write is a new edge, so the counter is never read; it cannot overflow in practice.</summary>
    public void Interrupt() => _ = WriteEvent(_interrupt, 1);

    public void Dispose()
    {
        _ = Close(_queue);
        _ = Close(_interrupt);
        NativeMemory.Free(_events);
    }

    private static int Check(int result) => result >= 0 ? result : throw new Win32Exception(Marshal.GetLastPInvokeError());

    [LibraryImport("libc", EntryPoint = "epoll_create1", SetLastError = true)]
    private static partial int Create(int flags);

    [LibraryImport("libc", EntryPoint = "epoll_ctl", SetLastError = true)]
    private static partial int Control(int queue, int operation, int file, uint* entry);

    [LibraryImport("libc", EntryPoint = "epoll_wait")]
    private static partial int Wait(int queue, uint* events, int maxEvents, int timeoutMilliseconds);

    [LibraryImport("libc", EntryPoint = "eventfd", SetLastError = true)]
    private static partial int CreateEvent(uint initial, int flags);

    [LibraryImport("libc", EntryPoint = "eventfd_write")]
    private static partial int WriteEvent(int file, ulong value);

    [LibraryImport("libc", EntryPoint = "close")]
    private static partial int Close(int file);
}
