using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces;
using MathNet.Numerics.Distributions;

namespace CacheGrid.Replay.Workloads;

/// <summary>
/// Machine-to-machine traffic. Sensors are polled on their own periods, with jitter and the odd skipped poll, and each reading
/// expires before the next poll. Alarms go off at random, and each has a camera and then a log asked for after it.
/// People read sensors at random in between.
/// </summary>
internal sealed class PeriodicWorkload : IWorkload
{
    public static readonly WorkloadParameter Names = new("names", "Number of sensors", 200, Max: 1_000_000);
    public static readonly WorkloadParameter Period =
        new("period", "Seconds between polls; sensors use half, once, twice and five times this", 60, Max: 1e6, IsWhole: false);
    public static readonly WorkloadParameter Lifetime =
        new("lifetime", "A reading's lifetime as a part of its period; 0 for no expiry", 0.25, Min: 0, Max: 1000, IsWhole: false);
    public static readonly WorkloadParameter Jitter =
        new("jitter", "How far a poll may be early or late, as a part of its period", 0.02, Min: 0, Max: 0.5, IsWhole: false);
    public static readonly WorkloadParameter Readers =
        new("readers", "Services that read a name in each poll, within half a second", 3, Max: 100);
    public static readonly WorkloadParameter Alarms = new("alarms", "Alarms for each poll", 0.03, Min: 0, Max: 100, IsWhole: false);
    public static readonly WorkloadParameter Noise = new("noise", "Random reads for each poll", 0.05, Min: 0, Max: 100, IsWhole: false);

    private const double SkippedPolls = 0.01;
    private const int SensorsPerAlarm = 20;

    private static readonly double[] Multiples = [0.5, 1, 2, 5];

    public string Name => "periodic";

    public string Description => "Sensors polled on their own periods, and requests that follow alarms, with lifetimes";

    public IReadOnlyList<WorkloadParameter> Parameters => [ZipfWorkload.Requests, Names, Period, Lifetime, Jitter, Readers, Alarms, Noise];

    public void Write(WorkloadArguments arguments, TraceWriter trace)
    {
        var traffic = new Traffic(arguments);
        trace.Begin(TraceFields.Time | TraceFields.Ttl);
        for (var request = 0; request < arguments.Whole(ZipfWorkload.Requests); request++)
        {
            var (seconds, name, lifetime) = traffic.Next();
            trace.Write(name, CampusWorkload.Start.AddSeconds(seconds), ttlSeconds: lifetime);
        }
    }

    /// <summary>A queue of things that happen. Each returns the request that it makes, if any, and schedules what comes of it.</summary>
    private sealed class Traffic
    {
        private readonly PriorityQueue<Func<(string Name, double Period)?>, double> _events = new();
        private readonly WorkloadArguments _arguments;
        private readonly Random _random;
        private double _now;

        public Traffic(WorkloadArguments arguments)
        {
            _arguments = arguments;
            _random = new(arguments.Seed);
            var sensors = arguments.Whole(Names);
            for (var sensor = 0; sensor < sensors; sensor++)
            {
                Poll(sensor, (0.5 + _random.NextDouble()) * PeriodOf(sensor));
            }

            var pollsASecond = Enumerable.Range(0, sensors).Sum(sensor => 1 / PeriodOf(sensor));
            AtRandom(pollsASecond * arguments[Noise], () => Read(_random.Next(sensors), 1));
            AtRandom(pollsASecond * arguments[Alarms], () => Alarm(1 + _random.Next((sensors / SensorsPerAlarm) + 1)));
        }

        public (double Seconds, string Name, double Lifetime) Next()
        {
            while (true)
            {
                _events.TryDequeue(out var happen, out _now);
                if (happen!() is var (name, period))
                {
                    return (_now, name, period * _arguments[Lifetime]);
                }
            }
        }

        private double PeriodOf(int sensor) => _arguments[Period] * Multiples[sensor % Multiples.Length];

        private double JitterOf(int sensor) => ((2 * _random.NextDouble()) - 1) * _arguments[Jitter] * PeriodOf(sensor);

        private void Poll(int sensor, double due) => At(due + JitterOf(sensor), () =>
        {
            Read(sensor, _random.NextDouble() < SkippedPolls ? 0 : _arguments.Whole(Readers));
            Poll(sensor, due + PeriodOf(sensor));
        });

        private void Read(int sensor, int readers) => Ask($"sensors/{sensor + 1}/reading", PeriodOf(sensor), _now, readers);

        private void Alarm(int zone)
        {
            var (period, readers) = (_arguments[Period], _arguments.Whole(Readers));
            var camera = _now + 2 + _random.NextDouble();
            Ask($"alarms/{zone}/state", period, _now, readers);
            Ask($"cameras/{zone}/snapshot", period, camera, readers);
            Ask($"doors/{zone}/log", period, camera + 3 + _random.NextDouble(), readers);
        }

        private void Ask(string name, double period, double time, int readers)
        {
            for (var reader = 0; reader < readers; reader++)
            {
                _events.Enqueue(() => (name, period), time + (reader == 0 ? 0 : _random.NextDouble() / 2));
            }
        }

        private void AtRandom(double rate, Action action)
        {
            if (rate > 0)
            {
                At(_now + Exponential.Sample(_random, rate), () =>
                {
                    action();
                    AtRandom(rate, action);
                });
            }
        }

        private void At(double time, Action action) => _events.Enqueue(
            () =>
            {
                action();
                return null;
            },
            time);
    }
}
