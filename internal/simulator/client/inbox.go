package client

import "context"

// inboxSize is how many requests wait in an Inbox. Beyond it the oldest are forgotten.
const inboxSize = 4096

// Inbox holds the requests that a simulated peer has received, until a test or a command takes them.
type Inbox[T any] chan T

// NewInbox returns an empty Inbox.
func NewInbox[T any]() Inbox[T] { return make(Inbox[T], inboxSize) }

// Keep adds a request, and never blocks. If the inbox is full, it drops the oldest request to make room.
func (in Inbox[T]) Keep(request T) {
	for {
		select {
		case in <- request:
			return
		default:
		}
		select {
		case <-in:
		default:
		}
	}
}

// Next waits for the oldest request.
func (in Inbox[T]) Next(ctx context.Context) (T, error) {
	select {
	case request := <-in:
		return request, nil
	case <-ctx.Done():
		var none T
		return none, ctx.Err()
	}
}
