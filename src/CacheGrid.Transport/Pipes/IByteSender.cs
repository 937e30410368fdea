namespace CacheGrid.Transport.Pipes;

/// <summary>Where a <see cref="BlockWriter"/> sends its bytes.</summary>
internal interface IByteSender
{
    /// <summary>Sends all of the bytes, or aborts the connection. It does not throw.</summary>
    /// <param name="bytes">Not used once the call has ended.</param>
    /// <param name="moreFollow">Whether another call follows at once.</param>
    ValueTask SendAsync(ReadOnlyMemory<byte> bytes, bool moreFollow);

    /// <summary>From now on, a send that has to wait for the client aborts the connection instead. Any thread may call it.</summary>
    void StopWaiting();
}
