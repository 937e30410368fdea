using System.Buffers.Binary;
using System.Text.Json;
using CacheGrid.Engine.Allocation;

namespace CacheGrid.Training;

/// <summary>A model as it is kept: JSON, with the weights as little-endian singles in Base64.</summary>
/// <param name="Id">Its lineage and version.</param>
/// <param name="Model">Its weights.</param>
/// <param name="Round">The coordinator's last round to start, so that no number is used twice; 0 in a trainer's copy.</param>
/// <param name="Rounds">The coordinator's latest results.</param>
internal sealed record StoredModel(ModelId Id, AllocationModel Model, long Round, RoundResult[] Rounds)
{
    public const int Format = 1;

    private static readonly JsonSerializerOptions Json = new(JsonSerializerDefaults.Web)
    {
        RespectNullableAnnotations = true,
        RespectRequiredConstructorParameters = true,
    };

    /// <summary>When more than one site last voted in a round. Release 0.1.0 neither writes nor reads it.</summary>
    public DateTimeOffset? LastSharedVote { get; init; }

    /// <exception cref="InvalidDataException">It is damaged, or from a later release.</exception>
    public static StoredModel Read(byte[] bytes)
    {
        try
        {
            if (JsonSerializer.Deserialize<Header>(bytes, Json) is not { Format: Format, Shape: AllocationModel.Shape })
            {
                throw new InvalidDataException($"it is not in format {Format} with shape {AllocationModel.Shape}");
            }

            var stored = JsonSerializer.Deserialize<Document>(bytes, Json)!;
            var chunks = stored.Weights.Chunk(sizeof(float)).Where(bytes => bytes.Length == sizeof(float));
            float[] weights = [.. chunks.Select(bytes => BinaryPrimitives.ReadSingleLittleEndian(bytes))];
            var model = AllocationModel.From(weights) ?? throw new InvalidDataException("its weights are too few, too many or not finite");
            return new StoredModel(new ModelId(stored.Lineage, stored.Version), model, stored.Round, stored.Rounds)
            {
                LastSharedVote = stored.LastSharedVote,
            };
        }
        catch (JsonException fault)
        {
            throw new InvalidDataException(fault.Message, fault);
        }
    }

    public byte[] Write()
    {
        var weights = new byte[Model.Weights.Length * sizeof(float)];
        for (var i = 0; i < Model.Weights.Length; i++)
        {
            BinaryPrimitives.WriteSingleLittleEndian(weights.AsSpan(i * sizeof(float)), Model.Weights[i]);
        }

        var document = new Document(Format, AllocationModel.Shape, Id.Lineage, Id.Version, Round, Rounds, weights, LastSharedVote);
        return JsonSerializer.SerializeToUtf8Bytes(document, Json);
    }

    private sealed record Header(int Format, int Shape);

    private sealed record Document(
        int Format,
        int Shape,
        long Lineage,
        long Version,
        long Round,
        RoundResult[] Rounds,
        byte[] Weights,
        DateTimeOffset? LastSharedVote = null);
}
