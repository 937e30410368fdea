using System.Text.Encodings.Web;
using System.Text.Json;
using Microsoft.Extensions.Logging;
using Microsoft.Extensions.Logging.Console;

namespace CacheGrid.Web.Telemetry;

/// <summary>The log goes to standard error, and is empty while all is well.</summary>
internal static class NodeLog
{
    public static void AddNodeLog(this ILoggingBuilder logging, TelemetrySettings settings)
    {
        // Libraries narrate their ordinary work as information, so they are heard one level later than CacheGrid is.
        var (own, libraries) = settings.LogLevel switch
        {
            Verbosity.Debug => (LogLevel.Debug, LogLevel.Information),
            Verbosity.Info => (LogLevel.Information, LogLevel.Warning),
            Verbosity.Warning => (LogLevel.Warning, LogLevel.Warning),
            _ => (LogLevel.Error, LogLevel.Error),
        };
        logging.SetMinimumLevel(libraries);
        logging.AddFilter("CacheGrid", own);

        // While this category is on at any level, every request pays for a scope and an activity.
        logging.AddFilter("Microsoft.AspNetCore.Hosting.Diagnostics", LogLevel.None);

        // Orleans writes pages about a lost peer or database, and the host a stack trace about a wrong setting. CacheGrid says
        // each in a line.
        if (settings.LogLevel != Verbosity.Debug)
        {
            logging.AddFilter("Orleans", LogLevel.Critical);
            logging.AddFilter("Polly", LogLevel.Critical);
            logging.AddFilter("Microsoft.Extensions.Hosting", LogLevel.Critical);
        }

        // It prints every option, connection strings among them.
        logging.AddFilter("Orleans.Runtime.SiloOptionsLogger", LogLevel.None);
        logging.AddFilter("Orleans.ClientOptionsLogger", LogLevel.None);

        const string Timestamp = "yyyy-MM-ddTHH:mm:ss.fffZ";
        if ((settings.LogFormat ?? (Console.IsErrorRedirected ? LogFormat.Json : LogFormat.Text)) == LogFormat.Json)
        {
            logging.AddJsonConsole(json =>
            {
                (json.TimestampFormat, json.UseUtcTimestamp) = (Timestamp, true);
                json.JsonWriterOptions = new JsonWriterOptions { Encoder = JavaScriptEncoder.UnsafeRelaxedJsonEscaping };
            });
        }
        else
        {
            logging.AddSimpleConsole(text => (text.TimestampFormat, text.UseUtcTimestamp, text.SingleLine) = (Timestamp + " ", true, true));
        }

        // A log reader that stalls must not stall the cache.
        logging.AddConsole(console =>
        {
            console.LogToStandardErrorThreshold = LogLevel.Trace;
            console.QueueFullMode = ConsoleLoggerQueueFullMode.DropWrite;
        });
    }
}
