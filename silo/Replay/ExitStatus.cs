using CacheGrid.Replay.Input;

namespace CacheGrid.Silo.Replay;

/// <summary>Turns the faults that a user can cause into one line and an exit status.</summary>
internal static class ExitStatus
{
    public static int Of(Action work)
    {
        try
        {
            work();
            return 0;
        }
        catch (Exception fault) when (fault is ReplayException or IOException or UnauthorizedAccessException)
        {
            Console.Error.WriteLine(fault.Message);
            return fault is ReplayException { IsWrongCall: true } ? ExitCode.WrongCall : ExitCode.Failure;
        }
    }
}
