namespace CacheGrid.Replay.Traces.Text;

/// <summary>How to read a date such as 01/02/2024.</summary>
internal enum DateOrder
{
    Unknown,
    Dmy,
    Mdy,
}
