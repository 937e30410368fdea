using System.Diagnostics.CodeAnalysis;
using System.Runtime.CompilerServices;
using CacheGrid.Replay.Input;

namespace CacheGrid.Replay.Tests.Traces;

internal static class StrictGzip
{
    /// <summary>The runtime reads its switch for truncated gzip once. The program sets it before any use; so must the tests.</summary>
    [ModuleInitializer]
    [SuppressMessage("Usage", "CA2255", Justification = "It must run before the first test that compresses anything.")]
    internal static void Enable() => RuntimeHelpers.RunClassConstructor(typeof(TraceSource).TypeHandle);
}
