/* FMI 2.0 co-simulation around generated code. It needs no header of the standard.
 *
 * The file that includes this one defines model, real, GUID, PERIOD, INPUTS, OUTPUTS,
 * FEEDS_THROUGH, FAULT(m), model_init, model_output, model_step, and variable(), which finds a
 * value reference: the inputs come first, then the outputs, then internal values.
 */
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#define PASTE(a, b) a##b
#define JOIN(a, b) PASTE(a, b)
#if defined FMI2_FUNCTION_PREFIX
#define FMI(type, name) type JOIN(FMI2_FUNCTION_PREFIX, name)
#elif defined _WIN32
#define FMI(type, name) __declspec(dllexport) type name
#else
#define FMI(type, name) type name
#endif

enum { STATUS_OK = 0, STATUS_DISCARD = 2, STATUS_ERROR = 3, CO_SIMULATION = 1 };

typedef struct {
    void (*logger)(void *, const char *, int, const char *, const char *, ...);
    void *(*allocate)(size_t, size_t);
    void (*release)(void *);
    void (*step_finished)(void *, int);
    void *environment;
} Callbacks;

typedef struct {
    model block;
    double start, time, ticks;
    bool has_new_inputs;
} State;

typedef struct {
    State state;
    model preview;
    Callbacks callbacks;
    char name[128];
} Instance;

static int complain(const Callbacks *callbacks, const char *name, const char *message)
{
    if (callbacks && callbacks->logger)
        callbacks->logger(callbacks->environment, name, STATUS_ERROR, "logStatusError", message);
    return STATUS_ERROR;
}

static int refuse(Instance *self, const char *message)
{
    return complain(&self->callbacks, self->name, message);
}

/* How many ticks `time` lies past the next one to run. A master's time carries rounding. */
static double ticks_past(const State *state, double time)
{
    double past = (time - state->start) / PERIOD - state->ticks;
    return fabs(past) < 1e-4 + 1e-14 * (state->ticks + fabs(state->start) / PERIOD) ? 0.0 : past;
}

FMI(const char *, fmi2GetTypesPlatform)(void) { return "default"; }
FMI(const char *, fmi2GetVersion)(void) { return "2.0"; }

FMI(int, fmi2Reset)(Instance *self)
{
    memset(&self->state, 0, sizeof self->state);
    model_init(&self->state.block);
    self->state.has_new_inputs = true;
    return STATUS_OK;
}

FMI(Instance *, fmi2Instantiate)(const char *name, int type, const char *guid,
                                 const char *resources, const Callbacks *callbacks, int visible,
                                 int logging)
{
    Instance *self;
    (void)resources, (void)visible, (void)logging;
    if (type != CO_SIMULATION || !guid || strcmp(guid, GUID)) {
        complain(callbacks, name, "Expected co-simulation, and the GUID in modelDescription.xml.");
        return NULL;
    }
    if (!(self = calloc(1, sizeof *self)))
        return NULL;
    if (callbacks)
        self->callbacks = *callbacks;
    if (name)
        strncpy(self->name, name, sizeof self->name - 1);
    model_init(&self->state.block);
    self->state.has_new_inputs = true;
    return self;
}

FMI(void, fmi2FreeInstance)(Instance *self) { free(self); }

FMI(int, fmi2SetupExperiment)(Instance *self, int has_tolerance, double tolerance, double start,
                              int has_stop, double stop)
{
    (void)has_tolerance, (void)tolerance, (void)has_stop, (void)stop;
    self->state.start = self->state.time = start;
    return STATUS_OK;
}

FMI(int, fmi2SetReal)(Instance *self, const unsigned *references, size_t count,
                      const double *values)
{
    for (size_t i = 0; i < count; i++) {
        if (references[i] + 1.0 > INPUTS)
            return refuse(self, "Only inputs can be set.");
        *variable(&self->state.block, references[i]) = (real)values[i];
        self->state.has_new_inputs = true;
    }
    return STATUS_OK;
}

FMI(int, fmi2GetReal)(Instance *self, const unsigned *references, size_t count, double *values)
{
    State *state = &self->state;
    model *shown = &state->block;
    /* At a tick, show its outputs without committing to them, unless they need inputs that the
     * master has yet to give. The last tick's outputs hold until then. */
    if (ticks_past(state, state->time) == 0.0 && (state->has_new_inputs || !FEEDS_THROUGH)) {
        self->preview = state->block;
        model_output(shown = &self->preview);
    }
    for (size_t i = 0; i < count; i++) {
        bool is_output = references[i] < INPUTS + OUTPUTS;
        const real *found = variable(is_output ? shown : &state->block, references[i]);
        if (!found)
            return refuse(self, "There is no such value reference.");
        values[i] = *found;
    }
    return STATUS_OK;
}

FMI(int, fmi2DoStep)(Instance *self, double time, double length, int is_final)
{
    State *state = &self->state;
    (void)is_final;
    if (!(length >= 0.0 && isfinite(time + length)))
        return refuse(self, "A step needs a finite time and a length that is not negative.");
    state->time = time + length;
    for (; ticks_past(state, state->time) > 0.0; state->ticks += 1.0)
        model_step(&state->block);
    state->has_new_inputs = false;
    return FAULT(&state->block) ? refuse(self, "A block used an index out of range.") : STATUS_OK;
}

FMI(int, fmi2GetFMUstate)(Instance *self, State **saved)
{
    if (!*saved && !(*saved = malloc(sizeof **saved)))
        return refuse(self, "There is no memory for the state.");
    **saved = self->state;
    return STATUS_OK;
}

FMI(int, fmi2SetFMUstate)(Instance *self, const State *saved)
{
    self->state = *saved;
    return STATUS_OK;
}

FMI(int, fmi2FreeFMUstate)(Instance *self, State **saved)
{
    (void)self;
    free(*saved);
    *saved = NULL;
    return STATUS_OK;
}

/* The standard wants every function present. These have nothing to do, or are not offered. */
#if defined __GNUC__
#pragma GCC diagnostic ignored "-Wunused-parameter"
#endif
#define IDLE(name, ...) FMI(int, name)(__VA_ARGS__) { return STATUS_OK; }
#define NO_STATUS(name) FMI(int, name)(Instance *self, int kind, void *value) { return STATUS_DISCARD; }
#define NO_VALUES(name)                                                                  \
    FMI(int, name)(Instance *self, const unsigned *references, size_t count, void *values) \
    { return count ? refuse(self, "All variables are of type Real.") : STATUS_OK; }
#define NOT_OFFERED(name, ...) \
    FMI(int, name)(__VA_ARGS__) { return refuse(self, #name " is not offered."); }

IDLE(fmi2SetDebugLogging, Instance *self, int on, size_t count, const char *const *categories)
IDLE(fmi2EnterInitializationMode, Instance *self)
IDLE(fmi2ExitInitializationMode, Instance *self)
IDLE(fmi2Terminate, Instance *self)
NO_STATUS(fmi2GetStatus)
NO_STATUS(fmi2GetRealStatus)
NO_STATUS(fmi2GetIntegerStatus)
NO_STATUS(fmi2GetBooleanStatus)
NO_STATUS(fmi2GetStringStatus)
NO_VALUES(fmi2GetInteger)
NO_VALUES(fmi2GetBoolean)
NO_VALUES(fmi2GetString)
NO_VALUES(fmi2SetInteger)
NO_VALUES(fmi2SetBoolean)
NO_VALUES(fmi2SetString)
NOT_OFFERED(fmi2CancelStep, Instance *self)
NOT_OFFERED(fmi2SerializedFMUstateSize, Instance *self, State *saved, size_t *size)
NOT_OFFERED(fmi2SerializeFMUstate, Instance *self, State *saved, char *bytes, size_t size)
NOT_OFFERED(fmi2DeSerializeFMUstate, Instance *self, const char *bytes, size_t size, State **saved)
NOT_OFFERED(fmi2GetDirectionalDerivative, Instance *self, const unsigned *unknowns, size_t count,
            const unsigned *knowns, size_t known_count, const double *seed, double *result)
NOT_OFFERED(fmi2SetRealInputDerivatives, Instance *self, const unsigned *references, size_t count,
            const int *orders, const double *values)
NOT_OFFERED(fmi2GetRealOutputDerivatives, Instance *self, const unsigned *references, size_t count,
            const int *orders, double *values)
