namespace CacheGrid.Platform;

/// <summary>
/// Divides the process's limit on open files. The runtime aborts if it cannot open a library, so some are never handed out.
/// Each user of the rest has some that nobody else can take, and competes for the remainder.
/// </summary>
internal sealed class HandleBudget
{
    /// <summary>The runtime holds two for each library. This also covers the data folder, the database and other nodes.</summary>
    private const int ForTheProgram = 448;

    private const int FewestHandedOut = 32;

    private readonly Lock _gate = new();
    private readonly int _handedOut;
    private int _common;

    /// <param name="limit">See <see cref="MachineLimits.OpenFiles"/>.</param>
    /// <param name="links">How many sites the node dials.</param>
    public HandleBudget(int limit, int links = 0)
    {
        // A link that is dialled again may not have closed its old connection yet, and each core may have an event loop.
        Limit = limit;
        _common = _handedOut = Math.Max(FewestHandedOut, limit - ForTheProgram - (2 * links) - Environment.ProcessorCount);
    }

    public int Limit { get; }

    /// <summary>Call it as the node starts, while none is in use.</summary>
    /// <param name="fraction">Of all that are handed out: those that are kept for this user.</param>
    public Share Reserve(double fraction)
    {
        lock (_gate)
        {
            var kept = Math.Clamp((int)(_handedOut * fraction), 1, Math.Max(1, _common));
            _common -= kept;
            return new Share(this, kept);
        }
    }

    internal sealed class Share(HandleBudget budget, int kept)
    {
        private int _used;

        public int Kept => kept;

        /// <summary>The most that it can have at once, if the others use only what is kept for them.</summary>
        public int Most
        {
            get
            {
                lock (budget._gate)
                {
                    return Math.Max(kept, _used) + Math.Max(0, budget._common);
                }
            }
        }

        /// <summary>If true, call <see cref="Return"/> once the file is closed.</summary>
        public bool TryTake()
        {
            lock (budget._gate)
            {
                if (_used >= kept && budget._common <= 0)
                {
                    return false;
                }

                budget._common -= _used++ >= kept ? 1 : 0;
                return true;
            }
        }

        public void Return()
        {
            lock (budget._gate)
            {
                budget._common += --_used >= kept ? 1 : 0;
            }
        }
    }
}
