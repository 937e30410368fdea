using CacheGrid.Learning.Networks;

namespace CacheGrid.Learning.Reinforcement;

/// <summary>
/// Lillicrap's deep deterministic policy gradient. The critic learns the value of an action in a state, the actor climbs
/// the critic's gradient, and slowly following copies of both give the targets. Actions lie between −1 and 1.
/// </summary>
internal sealed class Ddpg
{
    private const int Batch = 32;
    private const int CriticUnits = 32;
    private const int ActorUnits = 16;
    private const float LearningRate = 0.002f;
    private const float Following = 0.01f;
    private const float Tether = 0.02f;

    private readonly int _states;
    private readonly int _actions;
    private readonly float _discount;
    private readonly Random _random;
    private readonly Learner _actor;
    private readonly Learner _critic;

    /// <param name="states">Numbers in a state.</param>
    /// <param name="actions">Numbers in an action.</param>
    /// <param name="discount">The worth of the next state's value against the reward.</param>
    /// <param name="seed">For the first weights and the batches.</param>
    public Ddpg(int states, int actions, float discount, int seed)
    {
        (_states, _actions, _discount, _random) = (states, actions, discount, new Random(seed));
        _actor = new Learner(new DenseNetwork(states, [new(ActorUnits, Activation.LeakyRelu), new(actions, Activation.Tanh)], seed));
        var hidden = new Layer(CriticUnits, Activation.LeakyRelu);
        _critic = new Learner(new DenseNetwork(states + actions, [hidden, hidden, new(1, Activation.Identity)], ~seed));
    }

    /// <summary>The target actor. Being an average over many steps, it is steadier to act by than the one in training.</summary>
    public DenseNetwork Actor => _actor.Target.Network;

    /// <summary>The target critic. Its inputs are a state and then an action.</summary>
    public DenseNetwork Critic => _critic.Target.Network;

    public long Steps { get; private set; }

    /// <summary>Restarts training from these weights.</summary>
    public void Restore(ReadOnlySpan<float> actor, ReadOnlySpan<float> critic)
    {
        _actor.Restore(actor);
        _critic.Restore(critic);
    }

    /// <summary>Learns from one random batch.</summary>
    public void Step(ExperienceBuffer experience)
    {
        Span<float> states = stackalloc float[Batch * _states];
        Span<float> nextStates = stackalloc float[Batch * _states];
        Span<float> actions = stackalloc float[Batch * _actions];
        Span<float> rewards = stackalloc float[Batch];
        for (var row = 0; row < Batch; row++)
        {
            rewards[row] = experience.Draw(_random, states[(row * _states)..], actions[(row * _actions)..], nextStates[(row * _states)..]);
        }

        // At first the targets follow closely, so that they do not hold on to the random start.
        var following = Math.Max(Following, 8f / (8 + Steps++));
        TrainCritic(states, actions, rewards, nextStates);
        TrainActor(states, actions);
        _critic.Follow(following);
        _actor.Follow(following);
    }

    private void TrainCritic(
        ReadOnlySpan<float> states,
        ReadOnlySpan<float> actions,
        ReadOnlySpan<float> rewards,
        ReadOnlySpan<float> nextStates)
    {
        Span<float> pairs = stackalloc float[Batch * (_states + _actions)];
        Span<float> errors = stackalloc float[Batch];
        var nextValues = _critic.Target.Forward(Pair(nextStates, _actor.Target.Forward(nextStates), pairs));
        var values = _critic.Pass.Forward(Pair(states, actions, pairs));
        for (var row = 0; row < Batch; row++)
        {
            errors[row] = (values[row] - rewards[row] - (_discount * nextValues[row])) / Batch;
        }

        _critic.Descend(errors);
    }

    private void TrainActor(ReadOnlySpan<float> states, ReadOnlySpan<float> taken)
    {
        Span<float> pairs = stackalloc float[Batch * (_states + _actions)];
        Span<float> slopes = stackalloc float[pairs.Length];
        Span<float> errors = stackalloc float[Batch * _actions];
        Span<float> ones = stackalloc float[Batch];
        ones.Fill(1);
        var proposed = _actor.Pass.Forward(states);
        _critic.Pass.Forward(Pair(states, proposed, pairs));
        _critic.Pass.Backward(ones, default, slopes);
        for (var index = 0; index < errors.Length; index++)
        {
            // The critic knows nothing of actions that no one can take, so a tether keeps the actor near real ones.
            var slope = slopes[(((index / _actions) + 1) * _states) + index];
            errors[index] = ((Tether * (proposed[index] - taken[index])) - slope) / Batch;
        }

        _actor.Descend(errors);
    }

    private Span<float> Pair(ReadOnlySpan<float> states, ReadOnlySpan<float> actions, Span<float> pairs)
    {
        for (var row = 0; row < Batch; row++)
        {
            var pair = pairs[(row * (_states + _actions))..];
            states.Slice(row * _states, _states).CopyTo(pair);
            actions.Slice(row * _actions, _actions).CopyTo(pair[_states..]);
        }

        return pairs;
    }

    private sealed class Learner
    {
        private readonly Adam _adam;
        private readonly float[] _gradient;

        public Learner(DenseNetwork network)
        {
            // With an empty last layer, no action is preferred before there is a reason.
            network.Weights.AsSpan(network.MatrixOf(network.Layers.Length - 1)).Clear();
            (Pass, Target) = (new NetworkPass(network), new NetworkPass(network.Clone()));
            _adam = new Adam(network.Weights.Length, LearningRate) { MaxGradientNorm = 5 };
            _gradient = new float[network.Weights.Length];
        }

        public NetworkPass Pass { get; }

        public NetworkPass Target { get; }

        public void Descend(ReadOnlySpan<float> outputGradient)
        {
            Pass.Backward(outputGradient, _gradient);
            _adam.Step(Pass.Network.Weights, _gradient);
        }

        public void Follow(float share) => Target.Network.MoveTowards(Pass.Network, share);

        public void Restore(ReadOnlySpan<float> weights)
        {
            Pass.Network.CopyFrom(weights);
            Target.Network.CopyFrom(weights);
        }
    }
}
