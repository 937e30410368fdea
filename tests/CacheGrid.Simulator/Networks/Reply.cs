namespace CacheGrid.Simulator.Networks;

/// <summary>The caller's end of one grain call. The first result counts.</summary>
internal abstract class Reply
{
    public abstract Task Task { get; }

    public static Reply Create<T>() => new Of<T>();

    public abstract void Complete(Task answer);

    public abstract void Fail(Exception failure);

    public void TimeOut()
    {
        if (!Task.IsCompleted)
        {
            Fail(new TimeoutException("The call was not answered in time."));
        }
    }

    private sealed class Of<T> : Reply
    {
        private readonly TaskCompletionSource<T> _result = new();

        public override Task Task => _result.Task;

        public override void Complete(Task answer)
        {
            if (answer.IsCompletedSuccessfully)
            {
                _result.TrySetResult(answer is Task<T> withResult ? withResult.Result : default!);
            }
            else
            {
                Fail(answer.Exception?.InnerException ?? new OperationCanceledException());
            }
        }

        public override void Fail(Exception failure) => _result.TrySetException(failure);
    }
}
