namespace CacheGrid.Replay.Policies.Classic;

/// <summary>The thesis's Dynamic Expert Caching: at each miss a selector picks the expert whose ranking decides.</summary>
internal sealed class ClassicDecCache(
    long capacity,
    IReadOnlyList<IRanking> experts,
    Selector selector,
    double learningRate,
    IMixing? mixing,
    Random random)
    : RankedCache(capacity, experts)
{
    private readonly ExpertWeights _weights = new(experts.Count, selector.Penalty(learningRate), mixing);
    private int _followed;

    public override string Expert => Experts[_followed].Name;

    public long Switches { get; private set; }

    protected override void Learn(ulong hash)
    {
        _weights.Judge(Experts, hash);
        if (!Contains(hash))
        {
            var chosen = selector.Choose(_weights, _followed, random);
            Switches += chosen == _followed ? 0 : 1;
            _followed = chosen;
        }
    }

    protected override ulong? ChooseVictim(ulong incoming) => VictimOf(Experts[_followed], incoming);
}
