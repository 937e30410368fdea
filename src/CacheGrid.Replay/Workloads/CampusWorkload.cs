using CacheGrid.Replay.Requests;
using CacheGrid.Replay.Traces;
using MathNet.Numerics.Distributions;

namespace CacheGrid.Replay.Workloads;

/// <summary>
/// Students show their cards at the doors of a campus, each place being a site. Everyone has the same number of weekly sessions at
/// each place, at hours of their own, so overall counts say nothing and the hour of the week says much. Arrivals are Poisson.
/// </summary>
internal sealed class CampusWorkload : IWorkload
{
    public static readonly WorkloadParameter Users = new("users", "Number of students", 500, Max: 100_000);
    public static readonly WorkloadParameter Places = new("places", "Number of places; each is a site", 5, Max: 100);
    public static readonly WorkloadParameter Weeks = new("weeks", "Length of the trace", 10, Max: 520);
    public static readonly WorkloadParameter Rate =
        new("rate", "A student's arrivals an hour during a session", 1, Min: 0, Max: 60, IsWhole: false);
    public static readonly WorkloadParameter Strays =
        new("strays", "A student's arrivals in any open hour besides those", 0.015, Min: 0, Max: 60, IsWhole: false);

    /// <summary>A Monday.</summary>
    public static readonly DateTimeOffset Start = new(2024, 1, 1, 0, 0, 0, TimeSpan.Zero);

    private const int HoursAWeek = 7 * 24;

    private static readonly Place[] Kinds =
    [
        new("laboratory", Days: 5, Opens: 8, Closes: 16, Sessions: 3, SessionHours: 2),
        new("canteen", Days: 7, Opens: 11, Closes: 15, Sessions: 4, SessionHours: 1),
        new("library", Days: 7, Opens: 8, Closes: 20, Sessions: 4, SessionHours: 3),
        new("sports", Days: 7, Opens: 10, Closes: 22, Sessions: 5, SessionHours: 2),
        new("dormitory", Days: 7, Opens: 8, Closes: 22, Sessions: 7, SessionHours: 2),
    ];

    public string Name => "campus";

    public string Description => "Students with weekly timetables at the doors of several places";

    public IReadOnlyList<WorkloadParameter> Parameters => [Users, Places, Weeks, Rate, Strays];

    public static string NameOfPlace(int place) =>
        Kinds[place % Kinds.Length].Name + (place < Kinds.Length ? "" : $"{(place / Kinds.Length) + 1}");

    public void Write(WorkloadArguments arguments, TraceWriter trace)
    {
        var random = new Random(arguments.Seed);
        var users = arguments.Whole(Users);
        var timetables = Enumerable.Range(0, arguments.Whole(Places))
            .Select(place => Timetable(Kinds[place % Kinds.Length], users, random))
            .ToList();
        trace.Begin(TraceFields.Time | TraceFields.Site);
        List<(int Second, int Place, int User)> arrivals = [];
        for (var hour = 0; hour < arguments.Whole(Weeks) * HoursAWeek; hour++)
        {
            for (var place = 0; place < timetables.Count; place++)
            {
                if (timetables[place][hour % HoursAWeek] is { } present)
                {
                    var visitors = Draw(present.Count * arguments[Rate], () => present[random.Next(present.Count)], random)
                        .Concat(Draw(users * arguments[Strays], () => random.Next(users), random));
                    arrivals.AddRange(visitors.Select(user => (random.Next(3600), place, user)));
                }
            }

            arrivals.Sort();
            foreach (var arrival in arrivals)
            {
                var time = Start.AddHours(hour).AddSeconds(arrival.Second);
                trace.Write($"student/{arrival.User + 1}", time, site: NameOfPlace(arrival.Place));
            }
            arrivals.Clear();
        }
    }

    private static IEnumerable<int> Draw(double mean, Func<int> user, Random random) =>
        Enumerable.Range(0, mean > 0 ? Poisson.Sample(random, mean) : 0).Select(_ => user());

    /// <summary>Who has a session in each hour of the week; null while the place is closed.</summary>
    private static List<int>?[] Timetable(Place place, int users, Random random)
    {
        var hours = new List<int>?[HoursAWeek];
        bool IsOpen(int hour) => hour / 24 < place.Days && hour % 24 >= place.Opens && hour % 24 < place.Closes;
        var open = Enumerable.Range(0, HoursAWeek).Where(IsOpen).ToList();
        open.ForEach(hour => hours[hour] = []);
        var starts = open.Where(hour => ((hour % 24) - place.Opens) % place.SessionHours == 0).ToArray();
        for (var user = 0; user < users; user++)
        {
            random.Shuffle(starts);
            foreach (var hour in starts.Take(place.Sessions).SelectMany(start => Enumerable.Range(start, place.SessionHours)))
            {
                hours[hour]!.Add(user);
            }
        }

        return hours;
    }

    private sealed record Place(string Name, int Days, int Opens, int Closes, int Sessions, int SessionHours);
}
