# Everything is made in OUT, where breathing.c is exported unless it is there already.
OUT ?= ../../out/c
CFLAGS ?= -std=c99 -O2 -ffp-contract=fast -Wall -Wextra
M7 := arm-none-eabi-gcc -mcpu=cortex-m7 -mfloat-abi=hard -mfpu=fpv5-sp-d16
LOOP := sensor_loop.c console.c

.PHONY: emulate

$(OUT)/breathing: $(LOOP) $(OUT)/breathing.c
	$(CC) $(CFLAGS) -I$(OUT) $^ -lm -o $@

# Runs the same program on an emulated Cortex-M7. It reads OUT/ppg.txt, not standard input.
emulate: $(OUT)/breathing.elf
	@cd $(OUT) && qemu-system-arm -machine mps2-an500 -display none -semihosting \
		$(QEMU_FLAGS) -kernel breathing.elf

$(OUT)/breathing.elf: $(LOOP) cortex_m7.c $(OUT)/breathing.o
	$(M7) $(CFLAGS) -I$(OUT) $^ $(LDFLAGS) -lm -o $@ \
		-T cortex_m7.ld -nostartfiles --specs=rdimon.specs -Wl,--gc-sections

# Just breathing_step and its part of libm, for arm-none-eabi-size.
$(OUT)/alone.elf: $(OUT)/breathing.o
	$(M7) $< -lm -o $@ -nostartfiles -Wl,--entry=breathing_step,--gc-sections

$(OUT)/breathing.o: $(OUT)/breathing.c
	$(M7) $(CFLAGS) -c $< -o $@

$(OUT)/breathing.c:
	correncoder export robust --live 25 --out $@
