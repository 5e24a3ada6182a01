/* What a sensor supplies. Build it in with `make SENSOR=yours.c`; analog_sensor.c is an example. */
#ifndef SENSOR_H
#define SENSOR_H

#include <stdint.h>

#include "tbra_reply.h"

/* Writes a reading into the payload, which at power-up holds the EPC and then zeros. The reader takes its first bytes.
 *
 * It is called at power-up, and at a Round that wants a payload, unless the last reading has not been sent yet. The
 * tag is deaf meanwhile. If that makes it miss the page, it sends this reading in its next frame.
 * Timer 1 and GPIOR0 are taken, and the other peripherals are powered down. */
void read_sensor(uint8_t payload[TBRA_MAX_PAYLOAD]);

#endif
