// Calls a service with Java's standard client and its default settings, which offer to upgrade to HTTP/2.
// Run as: java UseJava.java URL REQUEST

import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;

public class UseJava {
    static final HttpClient CLIENT = HttpClient.newHttpClient();

    static HttpResponse<String> call(String url, String body, int status, String words) throws Exception {
        var request = HttpRequest.newBuilder(URI.create(url)).header("Prefer", "wait=100");
        if (body != null) request.POST(HttpRequest.BodyPublishers.ofString(body));
        var answer = CLIENT.send(request.build(), HttpResponse.BodyHandlers.ofString());
        if (answer.statusCode() != status || !answer.body().contains(words)) throw new AssertionError(url + answer.body());
        return answer;
    }

    static String location(HttpResponse<String> answer) {
        return answer.headers().firstValue("Location").orElseThrow();
    }

    public static void main(String[] arguments) throws Exception {
        String url = arguments[0], request = arguments[1];
        String job = location(call(url + "/v1/jobs", request, 202, "\"status\":\"succeeded\""));
        call(url + job + "/result", null, 200, "\"warnings\"");
        String file = location(call(url + "/v1/files?name=rows.csv", "id,span\nfirst,1\nsecond,2\n", 201, "span"));
        String rows = "{\"file_id\": \"" + file.substring(file.lastIndexOf('/') + 1) + "\"}";
        String batch = location(call(url + "/v1/batches", "{\"template\": " + request + ", \"rows\": " + rows + "}", 202, ""));
        call(url + batch + "/tables/summary.csv", null, 200, "\nsecond,");
        call(url + "/v1/events", null, 200, "\"asset_id\":\"second\"");
    }
}
