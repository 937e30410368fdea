namespace CacheGrid.Platform;

/// <summary>A mistake in how the node was started. Its message is printed without a stack trace.</summary>
internal sealed class SettingsException(string message) : Exception(message);
