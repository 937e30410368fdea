using System.Numerics.Tensors;

namespace CacheGrid.Learning.Networks;

internal readonly record struct Layer(int Units, Activation Activation);

/// <summary>
/// The shape and weights of a fully connected network; a <see cref="NetworkPass"/> runs it. All weights are in one
/// array, layer after layer, each as an inputs × units matrix followed by its biases, so that optimisers, averaging
/// and storage need not know the shape.
/// </summary>
internal sealed class DenseNetwork
{
    private readonly Layer[] _layers;
    private readonly int[] _starts;

    /// <summary>Draws the weights from the seed: He's scale for rectifiers, Glorot's for the others. Biases start at 0.</summary>
    public DenseNetwork(int inputs, ReadOnlySpan<Layer> layers, int seed)
    {
        ArgumentOutOfRangeException.ThrowIfNegativeOrZero(inputs);
        ArgumentOutOfRangeException.ThrowIfZero(layers.Length);
        Inputs = inputs;
        _layers = layers.ToArray();
        _starts = new int[layers.Length + 1];
        for (var layer = 0; layer < layers.Length; layer++)
        {
            ArgumentOutOfRangeException.ThrowIfNegativeOrZero(layers[layer].Units);
            _starts[layer + 1] = _starts[layer] + ((InputsOf(layer) + 1) * layers[layer].Units);
        }

        Weights = new float[_starts[^1]];
        var random = new Random(seed);
        for (var layer = 0; layer < layers.Length; layer++)
        {
            var (units, activation) = layers[layer];
            var bound = MathF.Sqrt(6f / (InputsOf(layer) + (activation is Activation.Relu or Activation.LeakyRelu ? 0 : units)));
            foreach (ref var weight in Weights.AsSpan(MatrixOf(layer)))
            {
                weight = ((2 * random.NextSingle()) - 1) * bound;
            }
        }
    }

    private DenseNetwork(DenseNetwork other) =>
        (Inputs, _layers, _starts, Weights) = (other.Inputs, other._layers, other._starts, [.. other.Weights]);

    public int Inputs { get; }

    public int Outputs => _layers[^1].Units;

    public ReadOnlySpan<Layer> Layers => _layers;

    public float[] Weights { get; }

    public int InputsOf(int layer) => layer == 0 ? Inputs : _layers[layer - 1].Units;

    /// <summary>Where a layer's matrix is, in <see cref="Weights"/> or in a gradient.</summary>
    public Range MatrixOf(int layer) => _starts[layer]..(_starts[layer + 1] - _layers[layer].Units);

    /// <summary>Where a layer's biases are, in <see cref="Weights"/> or in a gradient.</summary>
    public Range BiasesOf(int layer) => (_starts[layer + 1] - _layers[layer].Units).._starts[layer + 1];

    public DenseNetwork Clone() => new(this);

    public void CopyFrom(ReadOnlySpan<float> weights)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(weights.Length, Weights.Length);
        weights.CopyTo(Weights);
    }

    /// <summary>The soft update of a target network: moves each weight a share of the way to the other network's.</summary>
    public void MoveTowards(DenseNetwork other, float share)
    {
        TensorPrimitives.Multiply(Weights, 1 - share, Weights);
        TensorPrimitives.MultiplyAdd(other.Weights, share, Weights, Weights);
    }
}
