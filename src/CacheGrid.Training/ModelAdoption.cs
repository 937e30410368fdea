using CacheGrid.Engine.Allocation;
using CacheGrid.Platform.State;
using Microsoft.Extensions.Logging;

namespace CacheGrid.Training;

/// <summary>
/// Decides which model a node allocates by. A version need only suit one trainer, so a node keeps its old model if
/// the new one does worse on its own held-out rows.
/// </summary>
internal sealed class ModelAdoption(NodeAllocation allocation, IStateStore store, ILogger<ModelAdoption> logger)
{
    private const int ValidationsKept = 50;

    private ModelId _considered;
    private bool _isRestored;
    private StoredModel? _unsaved;

    public ModelId Adopted { get; private set; }

    public double? Loss { get; private set; }

    public Validation[] Validations { get; private set; } = [];

    /// <summary>At first, takes up the model that the site last adopted. After that, stores each newly adopted one.</summary>
    public async Task SyncAsync()
    {
        if (!_isRestored)
        {
            var (stored, _) = await store.ReadModelAsync(ModelStore.AdoptedKey, logger);
            _isRestored = true;
            if (stored is not null && allocation.Model is null)
            {
                (Adopted, allocation.Model) = (stored.Id, stored.Model);
            }
        }

        if (_unsaved is not null)
        {
            await store.WriteAsync(ModelStore.AdoptedKey, _unsaved.Write());
            _unsaved = null;
        }
    }

    /// <summary>Considers the coordinator's model, once for each version.</summary>
    public void Consider(ModelId id, AllocationModel model)
    {
        if (id.Version == 0 || id == Adopted || id == _considered)
        {
            return;
        }

        bool adopt;
        if (allocation.Rows.AreEnough)
        {
            var heldOut = allocation.Rows.Copy().HeldOut;
            var (old, loss) = ((allocation.Model ?? AllocationModel.Untrained).Loss(heldOut), model.Loss(heldOut));
            (adopt, _considered) = (loss <= old, id);
            Loss = adopt ? loss : allocation.Model is null ? null : old;
            Validations = [.. Validations.TakeLast(ValidationsKept - 1), new Validation(id.Version, loss, adopt)];
        }
        else
        {
            // With nothing to judge by, trust the grid, but not a coordinator that has started again from nothing.
            adopt = allocation.Model is null || (id.Lineage == Adopted.Lineage && id.Version > Adopted.Version);
        }

        if (adopt)
        {
            (Adopted, allocation.Model, _unsaved) = (id, model, new StoredModel(id, model, 0, []));
        }
    }
}
