namespace CacheGrid.Silo.Serve;

/// <summary>
/// Orleans tells the runs at one address apart by a generation, which is the time of day, and refuses a run whose generation is not
/// the highest. This keeps it rising though the clock has gone back.
/// </summary>
internal sealed class SiloIdentity(ILocalSiloDetails byClock, SiloIdentity.Floor floor) : ILocalSiloDetails
{
    public string Name => byClock.Name;

    public string ClusterId => byClock.ClusterId;

    public string DnsHostName => byClock.DnsHostName;

    public SiloAddress SiloAddress { get; } =
        SiloAddress.New(byClock.SiloAddress.Endpoint, Math.Max(byClock.SiloAddress.Generation, floor.Generation));

    public SiloAddress GatewayAddress => byClock.GatewayAddress;

    /// <summary>The lowest generation to take. It outlasts the host, whose address is fixed before the database can be read.</summary>
    internal sealed class Floor
    {
        /// <summary>A clock in 1970 gives a negative one, which means a client. A right clock gives more than this.</summary>
        public int Generation { get; set; } = Random.Shared.Next(1, 50_000_000);
    }
}
