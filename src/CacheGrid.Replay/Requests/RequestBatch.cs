namespace CacheGrid.Replay.Requests;

/// <summary>A reusable run of requests, with the bytes of their names.</summary>
internal sealed class RequestBatch
{
    // Small enough to leave most of a core's cache to the policies.
    private readonly TraceRequest[] _requests = new TraceRequest[2048];
    private byte[] _text = new byte[64 * 1024];
    private int _textUsed;
    private int _count;

    public ReadOnlySpan<TraceRequest> Requests => _requests.AsSpan(0, _count);

    public bool IsFull => _count == _requests.Length || _textUsed > 4 * 1024 * 1024;

    public void Clear() => (_count, _textUsed) = (0, 0);

    public void Add(in TraceRequest request) => _requests[_count++] = request;

    public ReadOnlyMemory<byte> Keep(ReadOnlySpan<byte> text)
    {
        if (_textUsed + text.Length > _text.Length)
        {
            // Earlier requests keep the old array alive, so nothing needs copying.
            _text = new byte[2 * (_textUsed + text.Length)];
        }

        var kept = _text.AsMemory(_textUsed, text.Length);
        text.CopyTo(kept.Span);
        _textUsed += text.Length;
        return kept;
    }
}
