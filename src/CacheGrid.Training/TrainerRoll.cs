namespace CacheGrid.Training;

/// <summary>The trainers that have checked in lately. Only they are waited for, so a site that has gone delays one round at most.</summary>
internal sealed class TrainerRoll
{
    private const int MostTrainers = 4096;
    private const int LongestPollMilliseconds = 10_000;
    private static readonly TimeSpan Leeway = TimeSpan.FromSeconds(5);

    private readonly Dictionary<long, (CheckIn Last, TimeSpan At)> _trainers = [];

    /// <summary>How long a trainer with this allocation interval waits between check-ins.</summary>
    public static int PollMilliseconds(TimeSpan interval) => (int)Math.Clamp(interval.TotalMilliseconds, 100, LongestPollMilliseconds);

    /// <summary>How long a trainer may stay silent before it counts as absent.</summary>
    public static TimeSpan Timeout(int pollMilliseconds) =>
        Leeway + TimeSpan.FromMilliseconds(3 * Math.Clamp(pollMilliseconds, 0, LongestPollMilliseconds));

    public void Note(CheckIn trainer, TimeSpan now)
    {
        if (!_trainers.ContainsKey(trainer.Trainer))
        {
            ForgetAbsent(now);
        }

        if (_trainers.Count < MostTrainers || _trainers.ContainsKey(trainer.Trainer))
        {
            _trainers[trainer.Trainer] = (trainer, now);
        }
    }

    /// <summary>A trainer that names no site counts as one.</summary>
    public long SiteOf(long trainer) =>
        _trainers.TryGetValue(trainer, out var known) && known.Last.Site != 0 ? known.Last.Site : trainer;

    public CheckIn[] WithRows(TimeSpan now)
    {
        ForgetAbsent(now);
        return [.. _trainers.Values.Select(trainer => trainer.Last).Where(trainer => trainer.Rows > 0)];
    }

    private void ForgetAbsent(TimeSpan now)
    {
        foreach (var (trainer, (last, at)) in _trainers)
        {
            if (now - at > Timeout(last.PollMilliseconds))
            {
                _trainers.Remove(trainer);
            }
        }
    }
}
