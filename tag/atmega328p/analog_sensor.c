/* An example of a sensor: bytes 10 and 11 of the payload are the voltage on pin A0, in 1/1024 of the supply. */
#include <avr/io.h>
#include <avr/power.h>

#include "sensor.h"

void read_sensor(uint8_t payload[TBRA_MAX_PAYLOAD])
{
    power_adc_enable();
    ADMUX = _BV(REFS0);
    ADCSRA = _BV(ADEN) | _BV(ADSC) | _BV(ADPS2) | _BV(ADPS1); /* 25 clocks of 64 cycles */
    loop_until_bit_is_clear(ADCSRA, ADSC);
    payload[11] = ADCL;
    payload[10] = ADCH;
    ADCSRA = 0;
    power_adc_disable();
}
