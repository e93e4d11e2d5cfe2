/* The code of every FMU that parakutta writes: x' = A x + B s, y = C x + D s, under FMI 2.0, for co-simulation and for
 * model exchange. It needs only the C library, and declares the standard's types itself.
 *
 * resources/model.bin holds the GUID in 40 bytes, and then doubles: the counts of inputs, outputs and states; for each
 * state the diagonal entry of A and the entry below that; B, C and D, row by row; and s and x at the start. A has
 * blocks [a] and [a -b; b a]. The value references count through the inputs, the outputs, the states and their
 * derivatives. */
#include <complex.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef FMI2_FUNCTION_PREFIX
#define PASTE(a, b) a##b
#define JOIN(a, b) PASTE(a, b)
#define API(name) JOIN(FMI2_FUNCTION_PREFIX, name)
#else
#define API(name) name
#endif

typedef enum { ok = 0, discard = 2, error = 3 } Status;
enum { guid_bytes = 40 };

typedef struct {
  void (*log)(void* environment, const char* instance, Status status, const char* category, const char* format, ...);
  void* others[3];
  void* environment;
} Callbacks;

typedef struct {
  int flags[5];
  double next_time;
} EventInfo;

typedef struct {
  size_t inputs, outputs, states;
  const double *rates, *b, *c, *d, *start;
  double *s, *x;
  double numbers[];
} Model;

static double dot(const double* a, const double* b, size_t count) {
  double sum = 0;
  for (size_t k = 0; k < count; ++k) sum += a[k] * b[k];
  return sum;
}

static double force(const Model* m, size_t k) { return dot(m->b + k * m->inputs, m->s, m->inputs); }

static double derivative(const Model* m, size_t k) {
  double sum = m->rates[2 * k] * m->x[k] + force(m, k);
  if (k + 1 < m->states) sum -= m->rates[2 * k + 1] * m->x[k + 1];
  return k > 0 ? sum + m->rates[2 * k - 1] * m->x[k - 1] : sum;
}

static FILE* open_resource(const char* uri) {
  static const char name[] = "/model.bin";
  if (uri == NULL || strncmp(uri, "file:", 5) != 0) return NULL;
  uri += 5;
  if (strncmp(uri, "//", 2) == 0 && (uri = strchr(uri + 2, '/')) == NULL) return NULL;
  if (uri[0] == '/' && uri[1] != 0 && uri[2] == ':') ++uri; /* A drive of Windows. */
  char* const path = malloc(strlen(uri) + sizeof name);
  if (path == NULL) return NULL;
  char* end = path;
  for (; *uri != 0; ++uri) {
    if (uri[0] == '%' && uri[1] != 0 && uri[2] != 0) {
      const char digits[] = {uri[1], uri[2], 0};
      *end++ = (char)strtol(digits, NULL, 16);
      uri += 2;
    } else {
      *end++ = *uri;
    }
  }
  memcpy(end, name, sizeof name);
  FILE* const file = fopen(path, "rb");
  free(path);
  return file;
}

static Model* read_model(FILE* file, const char* guid) {
  char own[guid_bytes + 1] = {0};
  double counts[3];
  if (fread(own, guid_bytes, 1, file) != 1 || guid == NULL || strcmp(own, guid) != 0) return NULL;
  if (fread(counts, sizeof counts, 1, file) != 1) return NULL;
  const size_t inputs = (size_t)counts[0], outputs = (size_t)counts[1], states = (size_t)counts[2];
  const size_t stored = states * (3 + inputs + outputs) + (outputs + 1) * inputs;
  Model* const m = calloc(1, sizeof(Model) + (stored + inputs + states) * sizeof(double));
  if (m == NULL || fread(m->numbers, sizeof(double), stored, file) != stored) {
    free(m);
    return NULL;
  }
  m->inputs = inputs;
  m->outputs = outputs;
  m->states = states;
  m->rates = m->numbers;
  m->b = m->rates + 2 * states;
  m->c = m->b + states * inputs;
  m->d = m->c + outputs * states;
  m->start = m->d + outputs * inputs;
  m->s = m->numbers + stored;
  m->x = m->s + inputs;
  return m;
}

const char* API(fmi2GetTypesPlatform)(void) { return "default"; }
const char* API(fmi2GetVersion)(void) { return "2.0"; }

Status API(fmi2Reset)(Model* m) {
  memcpy(m->s, m->start, (m->inputs + m->states) * sizeof(double));
  return ok;
}

Model* API(fmi2Instantiate)(const char* instance, int type, const char* guid, const char* resources,
                            const Callbacks* callbacks, int visible, int logging) {
  FILE* const file = open_resource(resources);
  Model* const m = file != NULL ? read_model(file, guid) : NULL;
  if (file != NULL) fclose(file);
  if (m != NULL) {
    API(fmi2Reset)(m);
  } else if (callbacks != NULL && callbacks->log != NULL) {
    callbacks->log(callbacks->environment, instance, error, "logStatusError",
                   "resources/model.bin is missing, or is that of another model");
  }
  return m;
}

void API(fmi2FreeInstance)(Model* m) { free(m); }

Status API(fmi2GetReal)(Model* m, const unsigned references[], size_t count, double values[]) {
  for (size_t i = 0; i < count; ++i) {
    size_t k = references[i];
    if (k < m->inputs) {
      values[i] = m->s[k];
    } else if ((k -= m->inputs) < m->outputs) {
      values[i] = dot(m->c + k * m->states, m->x, m->states) + dot(m->d + k * m->inputs, m->s, m->inputs);
    } else if ((k -= m->outputs) < 2 * m->states) {
      values[i] = k < m->states ? m->x[k] : derivative(m, k - m->states);
    } else {
      return error;
    }
  }
  return ok;
}

Status API(fmi2SetReal)(Model* m, const unsigned references[], size_t count, const double values[]) {
  for (size_t i = 0; i < count; ++i) {
    const size_t k = references[i], first_state = m->inputs + m->outputs;
    if (k < m->inputs) {
      m->s[k] = values[i];
    } else if (k >= first_state && k < first_state + m->states) {
      m->x[k - first_state] = values[i];
    } else {
      return error;
    }
  }
  return ok;
}

/* Exact for inputs that stay as they are, however long the step. */
Status API(fmi2DoStep)(Model* m, double time, double length, int never_back) {
  for (size_t k = 0; k < m->states; ++k) {
    const double complex rate = m->rates[2 * k] + I * m->rates[2 * k + 1];
    const int is_pair = cimag(rate) != 0;
    const double complex settled = -(force(m, k) + I * (is_pair ? force(m, k + 1) : 0)) / rate;
    const double complex z = settled + (m->x[k] + I * (is_pair ? m->x[k + 1] : 0) - settled) * cexp(rate * length);
    m->x[k] = creal(z);
    if (is_pair) m->x[++k] = cimag(z);
  }
  return length >= 0 ? ok : error;
}

Status API(fmi2SetContinuousStates)(Model* m, const double x[], size_t count) {
  if (count != m->states) return error;
  memcpy(m->x, x, count * sizeof(double));
  return ok;
}

Status API(fmi2GetContinuousStates)(Model* m, double x[], size_t count) {
  if (count != m->states) return error;
  memcpy(x, m->x, count * sizeof(double));
  return ok;
}

Status API(fmi2GetDerivatives)(Model* m, double values[], size_t count) {
  if (count != m->states) return error;
  for (size_t k = 0; k < count; ++k) values[k] = derivative(m, k);
  return ok;
}

Status API(fmi2GetNominalsOfContinuousStates)(Model* m, double values[], size_t count) {
  for (size_t k = 0; k < count; ++k) values[k] = 1;
  return ok;
}

Status API(fmi2NewDiscreteStates)(Model* m, EventInfo* info) {
  memset(info, 0, sizeof *info);
  return ok;
}

Status API(fmi2CompletedIntegratorStep)(Model* m, int never_back, int* has_event, int* ends) {
  *has_event = *ends = 0;
  return ok;
}

/* The model has no events, no time of its own, and no other types of variables. It declares no optional capability. */
#define ANSWERS(name, status, ...) \
  Status API(name)(__VA_ARGS__) { return status; }
#define OF_NO_VARIABLE(name) ANSWERS(name, count == 0 ? ok : error, Model * m, const unsigned* r, size_t count, void* v)

ANSWERS(fmi2SetDebugLogging, ok, Model* m, int on, size_t count, const char* const* categories)
ANSWERS(fmi2SetupExperiment, ok, Model* m, int has_tolerance, double tolerance, double start, int has_end, double end)
ANSWERS(fmi2EnterInitializationMode, ok, Model* m)
ANSWERS(fmi2ExitInitializationMode, ok, Model* m)
ANSWERS(fmi2Terminate, ok, Model* m)
ANSWERS(fmi2EnterEventMode, ok, Model* m)
ANSWERS(fmi2EnterContinuousTimeMode, ok, Model* m)
ANSWERS(fmi2SetTime, ok, Model* m, double time)
ANSWERS(fmi2GetEventIndicators, ok, Model* m, double* values, size_t count)
OF_NO_VARIABLE(fmi2GetInteger)
OF_NO_VARIABLE(fmi2GetBoolean)
OF_NO_VARIABLE(fmi2GetString)
OF_NO_VARIABLE(fmi2SetInteger)
OF_NO_VARIABLE(fmi2SetBoolean)
OF_NO_VARIABLE(fmi2SetString)
ANSWERS(fmi2GetFMUstate, error, Model* m, void** state)
ANSWERS(fmi2SetFMUstate, error, Model* m, void* state)
ANSWERS(fmi2FreeFMUstate, error, Model* m, void** state)
ANSWERS(fmi2SerializedFMUstateSize, error, Model* m, void* state, size_t* size)
ANSWERS(fmi2SerializeFMUstate, error, Model* m, void* state, char* bytes, size_t size)
ANSWERS(fmi2DeSerializeFMUstate, error, Model* m, const char* bytes, size_t size, void** state)
ANSWERS(fmi2GetDirectionalDerivative, error, Model* m, const unsigned* of, size_t count, const unsigned* by,
        size_t known, const double* changes, double* values)
ANSWERS(fmi2SetRealInputDerivatives, error, Model* m, const unsigned* r, size_t count, const int* orders,
        const double* v)
ANSWERS(fmi2GetRealOutputDerivatives, error, Model* m, const unsigned* r, size_t count, const int* orders, double* v)
ANSWERS(fmi2CancelStep, error, Model* m)
ANSWERS(fmi2GetStatus, discard, Model* m, int kind, Status* value)
ANSWERS(fmi2GetRealStatus, discard, Model* m, int kind, double* value)
ANSWERS(fmi2GetIntegerStatus, discard, Model* m, int kind, int* value)
ANSWERS(fmi2GetBooleanStatus, discard, Model* m, int kind, int* value)
ANSWERS(fmi2GetStringStatus, discard, Model* m, int kind, const char** value)
