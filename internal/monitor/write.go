package monitor

import (
	"context"
	"time"

	"github.com/quintet-hss/quintet/store/telemetry"
)

// writePause is the least time between two writes, so that a flood of events causes few statements.
const writePause = 100 * time.Millisecond

// writeDatabase empties the queue of writes. Once ctx ends, it does so a last time.
func (m *Monitor) writeDatabase(ctx, lingering context.Context, node string) {
	var last bool
	for !last {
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
		pause(ctx, writePause)
	}
}

// write stores a batch. A trace reads the history when it hears that a node follows it, so the history
// is written first.
func (m *Monitor) write(ctx context.Context, node string, batch []telemetry.TraceMessage) {
	var history []telemetry.Event
	var messages []telemetry.TraceMessage
	for _, message := range batch {
		message.Node = node
		if message.Event != nil {
			message.Event = new(*message.Event) // Observe may still be reading it
			message.Event.Node = node
		}
		if message.To == 0 {
			history = append(history, *message.Event)
		} else {
			messages = append(messages, message)
		}
	}
	if len(history) > 0 {
		written := m.try(ctx, "write the history", func(ctx context.Context) error {
			return m.telemetry.AddHistory(ctx, history)
		})
		if !written {
			m.dropped[fromHistory].Add(float64(len(history)))
		}
	}
	if len(messages) > 0 {
		sent := m.try(ctx, "send to a trace", func(ctx context.Context) error {
			return m.telemetry.TellTraces(ctx, messages)
		})
		if !sent {
			m.noteUnsent(messages)
		}
	}
}
