namespace CacheGrid.Engine.Prefetch.Patterns;

/// <summary>
/// How often each grade of prediction has come true in this app. Every prediction is checked, whether or not it was acted on, so
/// the coincidences of random traffic are found out at no cost, and clockwork traffic is trusted early.
/// </summary>
/// <param name="grades">How many grades there are.</param>
/// <param name="prior">What to expect of a grade that has no record yet.</param>
/// <param name="provenBar">The share that must come true once a grade has a record, if more than usual.</param>
internal sealed class TrackRecord(int grades, Func<int, float> prior, float provenBar = 0)
{
    /// <summary>A load displaces an entry, so it should be likelier to be used than not.</summary>
    private const float Bar = 0.55f;

    private const int ChecksForRecord = 16;
    private const int PriorWeight = 4;
    private const int Memory = 256;

    private readonly float[] _rates = [.. Enumerable.Range(0, grades).Select(prior)];
    private readonly int[] _checks = new int[grades];

    public bool Trusts(int grade) => _rates[grade] >= (_checks[grade] < ChecksForRecord ? Bar : Math.Max(Bar, provenBar));

    public void Add(int grade, bool cameTrue)
    {
        _checks[grade] = Math.Min(Memory, _checks[grade] + 1);
        _rates[grade] += ((cameTrue ? 1 : 0) - _rates[grade]) / (_checks[grade] + PriorWeight);
    }
}
