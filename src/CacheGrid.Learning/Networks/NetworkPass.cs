using System.Numerics.Tensors;

namespace CacheGrid.Learning.Networks;

/// <summary>
/// Runs batches through a network, forwards and then backwards. It owns the buffers, which grow to the largest batch
/// and are then reused, so each thread needs its own pass while the network can be shared. A batch is row after row.
/// </summary>
internal sealed class NetworkPass(DenseNetwork network)
{
    // The inputs, then each layer's outputs; and the gradient with respect to each of those.
    private readonly float[][] _values = [.. Enumerable.Repeat<float[]>([], network.Layers.Length + 1)];
    private readonly float[][] _gradients = [.. Enumerable.Repeat<float[]>([], network.Layers.Length + 1)];
    private float[] _transposed = [];
    private int _rows;

    public DenseNetwork Network => network;

    /// <returns>The outputs, valid until the next call.</returns>
    public ReadOnlySpan<float> Forward(ReadOnlySpan<float> inputs)
    {
        if (inputs.IsEmpty || inputs.Length % network.Inputs != 0)
        {
            throw new ArgumentException(
                $"A batch is one or more rows of {network.Inputs} numbers, not {inputs.Length} numbers.",
                nameof(inputs));
        }

        _rows = inputs.Length / network.Inputs;
        var values = Take(ref _values[0], inputs.Length);
        inputs.CopyTo(values);
        for (var layer = 0; layer < network.Layers.Length; layer++)
        {
            var (units, activation) = network.Layers[layer];
            var outputs = Take(ref _values[layer + 1], _rows * units);
            var biases = network.Weights.AsSpan(network.BiasesOf(layer));
            for (var row = 0; row < _rows; row++)
            {
                biases.CopyTo(outputs[(row * units)..]);
            }

            Matrices.AddProduct(values, network.Weights.AsSpan(network.MatrixOf(layer)), outputs, _rows, network.InputsOf(layer), units);
            activation.Apply(outputs);
            values = outputs;
        }

        return values;
    }

    /// <summary>Carries a loss's gradient back through the batch of the last <see cref="Forward"/>.</summary>
    /// <param name="outputGradient">With respect to the outputs. For a mean loss, divide it by the rows first.</param>
    /// <param name="weightGradient">Overwritten with the sum over the rows; empty to skip that work.</param>
    /// <param name="inputGradient">Overwritten with the gradient of each row's inputs; empty to skip that work.</param>
    public void Backward(ReadOnlySpan<float> outputGradient, Span<float> weightGradient, Span<float> inputGradient = default)
    {
        ArgumentOutOfRangeException.ThrowIfNotEqual(outputGradient.Length, _rows * network.Outputs);
        weightGradient.Clear();
        var gradient = Take(ref _gradients[^1], outputGradient.Length);
        outputGradient.CopyTo(gradient);
        for (var layer = network.Layers.Length - 1; layer >= 0; layer--)
        {
            var (units, activation) = network.Layers[layer];
            var inputs = network.InputsOf(layer);
            activation.MultiplyBySlope(_values[layer + 1], gradient);
            if (!weightGradient.IsEmpty)
            {
                Matrices.AddTransposedProduct(_values[layer], gradient, weightGradient[network.MatrixOf(layer)], inputs, _rows, units);
                var biases = weightGradient[network.BiasesOf(layer)];
                for (var row = 0; row < _rows; row++)
                {
                    TensorPrimitives.Add(biases, gradient.Slice(row * units, units), biases);
                }
            }

            if (layer > 0 || !inputGradient.IsEmpty)
            {
                var transposed = Take(ref _transposed, inputs * units);
                Matrices.Transpose(network.Weights.AsSpan(network.MatrixOf(layer)), transposed, inputs, units);
                var earlier = layer > 0 ? Take(ref _gradients[layer], _rows * inputs) : inputGradient;
                earlier.Clear();
                Matrices.AddProduct(gradient, transposed, earlier, _rows, units, inputs);
                gradient = earlier;
            }
        }
    }

    private static Span<float> Take(ref float[] buffer, int length)
    {
        if (buffer.Length < length)
        {
            buffer = new float[length];
        }

        return buffer.AsSpan(0, length);
    }
}
