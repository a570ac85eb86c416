/* Runs a graph from `correncoder export robust --live HZ`. It reads one PPG sample a line ("nan"
 * for a lost one), and prints each second's outputs as a row of CSV, in the order of NAMES. */
#include <onnxruntime_c_api.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { PPG, STATE, INPUTS, NEXT_STATE = 10, TENSORS, OUTPUTS = TENSORS - INPUTS };
static const char *const NAMES[TENSORS] = {
    "ppg", "state", "rate_bpm", "confidence", "reliable", "reason", "pulse_bpm",
    "irregular_pulse", "waveform", "breath_starts", "next_state"};
static const OrtApi *ort;

#define FAIL(...) (fprintf(stderr, __VA_ARGS__), fputc('\n', stderr), exit(2))
static void check(OrtStatus *status) {
    if (status) FAIL("%s", ort->GetErrorMessage(status));
}

int main(int argc, char **argv) {
    if (argc != 2) FAIL("usage: %s breathing.onnx < ppg.txt", argv[0]);
    if (!(ort = OrtGetApiBase()->GetApi(ORT_API_VERSION))) FAIL("ONNX Runtime is too old.");
    OrtEnv *env;
    OrtSessionOptions *options;
    OrtSession *session;
    OrtAllocator *allocator;
    check(ort->CreateEnv(ORT_LOGGING_LEVEL_ERROR, "breathing", &env));
    check(ort->DisableTelemetryEvents(env));
    check(ort->CreateSessionOptions(&options));
    check(ort->SetIntraOpNumThreads(options, 1));
    check(ort->CreateSession(env, argv[1], options, &session));
    check(ort->GetAllocatorWithDefaultOptions(&allocator));
    size_t outputs;
    check(ort->SessionGetOutputCount(session, &outputs));
    if (outputs != OUTPUTS) FAIL("This is no live graph: export it with --live HZ.");

    /* Every tensor is a row of floats of a fixed length, so each is allocated once. */
    OrtValue *tensors[TENSORS];
    float *data[TENSORS];
    int64_t length[TENSORS];
    for (int t = 0; t < TENSORS; t++) {
        OrtTypeInfo *type;
        const OrtTensorTypeAndShapeInfo *shape;
        check(t < INPUTS ? ort->SessionGetInputTypeInfo(session, t, &type)
                         : ort->SessionGetOutputTypeInfo(session, t - INPUTS, &type));
        check(ort->CastTypeInfoToTensorInfo(type, &shape));
        check(ort->GetDimensions(shape, &length[t], 1));
        ort->ReleaseTypeInfo(type);
        check(ort->CreateTensorAsOrtValue(allocator, &length[t], 1,
                                          ONNX_TENSOR_ELEMENT_DATA_TYPE_FLOAT, &tensors[t]));
        check(ort->GetTensorMutableData(tensors[t], (void **)&data[t]));
    }
    memset(data[STATE], 0, length[STATE] * sizeof(float));

    char line[256], *end;
    for (long long count = 1; fgets(line, sizeof line, stdin); count++) {
        data[PPG][(count - 1) % length[PPG]] = strtof(line, &end);
        if (end == line || end[strspn(end, " \t\r\n")])
            FAIL("Line %lld is not one number. Give one sample a line, and nan for a lost one.", count);
        if (count % length[PPG]) continue;

        check(ort->Run(session, NULL, NAMES, (const OrtValue *const *)tensors, INPUTS,
                       NAMES + INPUTS, OUTPUTS, tensors + INPUTS));
        memcpy(data[STATE], data[NEXT_STATE], length[STATE] * sizeof(float));
        for (int t = INPUTS; t < NEXT_STATE; t++)
            for (int i = 0; i < length[t]; i++) printf(t == INPUTS ? "%g" : ",%g", data[t][i]);
        putchar('\n');
        fflush(stdout);
    }

    for (int t = 0; t < TENSORS; t++) ort->ReleaseValue(tensors[t]);
    ort->ReleaseSession(session);
    ort->ReleaseSessionOptions(options);
    ort->ReleaseEnv(env);
    return 0;
}
