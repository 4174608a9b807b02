package monitor

import (
	"context"
	"time"

	"github.com/quintet-hss/quintet/store/telemetry"
)

// writePause bounds the statements that a flood causes.
const writePause = 100 * time.Millisecond

// writeDatabase empties the queue of writes. Once ctx ends, it does so a last time.
func (m *Monitor) writeDatabase(ctx, lingering context.Context, node string) {
	for last := false; !last; pause(ctx, writePause) {
		var batch []telemetry.TraceMessage
		select {
		case first := <-m.writes:
			batch = append(batch, first)
		case <-ctx.Done():
			last = true
		}
		for range len(m.writes) {
			batch = append(batch, <-m.writes)
		}
		m.write(lingering, node, batch)
	}
}

// write stores the history first: when a trace hears that a node follows it, all that came before is there.
func (m *Monitor) write(ctx context.Context, node string, batch []telemetry.TraceMessage) {
	var history []telemetry.Event
	var messages []telemetry.TraceMessage
	for _, message := range batch {
		if message.Node = node; message.Event != nil {
			message.Event = new(*message.Event) // Observe may still be reading it
			message.Event.Node = node
		}
		if message.To == 0 {
			history = append(history, *message.Event)
		} else {
			messages = append(messages, message)
		}
	}
	if len(history) > 0 && !m.try(ctx, "write the history", func(ctx context.Context) error { return m.telemetry.AddHistory(ctx, history) }) {
		m.dropped[fromHistory].Add(float64(len(history)))
	}
	if len(messages) > 0 && !m.try(ctx, "send to a trace", func(ctx context.Context) error { return m.telemetry.TellTraces(ctx, messages) }) {
		m.noteUnsent(messages)
	}
}
