# The folder that holds ONNX Runtime's include/ and lib/. `make ports` installs it here.
ONNXRUNTIME_DIR ?= ../../.onnxruntime
OUT ?= breathing
CFLAGS ?= -std=c99 -O2 -Wall -Wextra

# Microsoft, Debian and conda-forge each put the header in another place.
HEADERS := include include/onnxruntime include/onnxruntime/core/session
LIB := $(abspath $(ONNXRUNTIME_DIR))/lib

$(OUT): breathing.c
	$(CC) $(CFLAGS) $(HEADERS:%=-isystem "$(ONNXRUNTIME_DIR)/%") $< -o $@ \
		-L"$(LIB)" -Wl,-rpath,"$(LIB)" -lonnxruntime
