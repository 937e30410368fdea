using CacheGrid.Learning.Networks;
using CsCheck;

namespace CacheGrid.Engine.Tests.Networks;

public sealed class NetworkTests
{
    [Fact]
    public void Products_of_any_shape_match_the_definition() =>
        Gen.Select(Gen.Int[1, 13], Gen.Int[1, 13], Gen.Int[1, 70]).Sample(
            (rows, inner, columns) =>
            {
                var random = new Random(rows + inner + columns);
                float[] Draw(int count) => [.. Enumerable.Range(0, count).Select(_ => (float)random.Next(-9, 10))];
                float[] a = Draw(rows * inner), b = Draw(inner * columns), expected = Draw(rows * columns);
                float[] plain = [.. expected], viaTranspose = [.. expected], transposed = new float[a.Length];
                for (var i = 0; i < expected.Length; i++)
                {
                    expected[i] += Enumerable.Range(0, inner).Sum(k => a[(i / columns * inner) + k] * b[(k * columns) + (i % columns)]);
                }

                Matrices.AddProduct(a, b, plain, rows, inner, columns);
                Matrices.Transpose(a, transposed, rows, inner);
                Matrices.AddTransposedProduct(transposed, b, viaTranspose, rows, inner, columns);
                Assert.Equal(expected, plain);
                Assert.Equal(expected, viaTranspose);
            },
            seed: "0N0XIzNsQ0O2",
            threads: 1);

    [Fact]
    public void Training_fits_a_curve_and_repeats_for_a_seed()
    {
        float[] inputs = [.. Enumerable.Range(-50, 100).Select(x => x / 25f)];
        var examples = new Examples(inputs, [.. inputs.Select(x => x * x)]);
        DenseNetwork Train()
        {
            var network = new DenseNetwork(1, [new(32, Activation.LeakyRelu), new(1, Activation.Identity)], seed: 4);
            new Descent(600, 32, 0.03f).Train(network, SquaredLoss.Instance, examples, new Random(5));
            return network;
        }

        var trained = Train();
        Assert.InRange(Descent.Loss(trained, SquaredLoss.Instance, examples), 0, 0.01);
        Assert.Equal(trained.Weights, Train().Weights);
    }

    [Fact]
    public void Rehearsal_keeps_what_new_examples_would_overwrite()
    {
        var knowing = new DenseNetwork(1, [new(16, Activation.Tanh), new(1, Activation.Identity)], seed: 1);
        var (descent, old) = (new Descent(400, 16, 0.02f), new Examples([-1], [1]));
        descent.Train(knowing, SquaredLoss.Instance, old, new Random(1));
        double OldLossAfter(Descent training)
        {
            var network = knowing.Clone();
            training.Train(network, SquaredLoss.Instance, new Examples([1], [3]), new Random(1));
            return Descent.Loss(network, SquaredLoss.Instance, old);
        }

        var rehearsal = new Rehearsal(8, 1, (inputs, random) => inputs[0] = -0.8f - (0.4f * random.NextSingle()));
        Assert.InRange(OldLossAfter(descent with { Rehearsal = rehearsal }), 0, 0.05);
        Assert.True(OldLossAfter(descent) > 0.5);
    }

    [Fact]
    public void A_mixture_picks_the_likelier_of_two_answers_rather_than_their_mean()
    {
        var examples = new Examples(new float[100], [.. Enumerable.Range(0, 100).Select(i => i < 70 ? -1f : 1f)]);
        var mixture = new MixtureDensity(8, deviationFloor: 0.05f);
        var network = new DenseNetwork(1, [new(mixture.Outputs, Activation.Identity)], seed: 6);
        var means = network.Weights.AsSpan(network.BiasesOf(0)).Slice(8, 8);
        for (var i = 0; i < means.Length; i++)
        {
            means[i] = (i - 3.5f) / 2;
        }

        new Descent(500, 32, 0.05f).Train(network, mixture, examples, new Random(7));
        Assert.InRange(mixture.Central(new NetworkPass(network).Forward([0])).Mean, -1.05, -0.95);
    }

    [Fact]
    public void A_soft_update_moves_a_share_of_the_way_and_leaves_the_clone_alone()
    {
        var network = new DenseNetwork(3, [new(4, Activation.Relu)], seed: 8);
        var other = new DenseNetwork(3, network.Layers, seed: 9);
        var before = network.Clone();
        network.MoveTowards(other, 0.25f);
        double Mixed(int index) => (0.75 * before.Weights[index]) + (0.25 * other.Weights[index]);
        Assert.All(network.Weights.Index(), weight => Assert.Equal(Mixed(weight.Index), weight.Item, 1e-6));
    }

    [Fact]
    public void Adam_first_steps_by_its_rate_and_ignores_a_gradient_that_is_not_finite()
    {
        var weights = new float[19];
        var adam = new Adam(weights.Length, 0.1f);
        Assert.False(adam.Step(weights, [float.NaN, .. new float[18]]));
        Assert.True(adam.Step(weights, [.. Enumerable.Range(1, 19).Select(i => (float)i)]));
        Assert.All(weights, weight => Assert.Equal(-0.1, weight, 1e-5));
    }
}
