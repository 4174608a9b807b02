package push

import "sync"

// inbox passes items from many goroutines to one, which takes all that have come at once. Unlike a channel,
// it never makes a sender wait.
type inbox[T any] struct {
	// filled receives a value after an item was put in.
	filled chan struct{}

	mu    sync.Mutex
	items []T
}

func newInbox[T any]() *inbox[T] { return &inbox[T]{filled: make(chan struct{}, 1)} }

func (b *inbox[T]) put(item T) {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.items = append(b.items, item)
	signal(b.filled)
}

func (b *inbox[T]) take() []T {
	b.mu.Lock()
	defer b.mu.Unlock()
	items := b.items
	b.items = nil
	return items
}

// signal wakes the reader of a channel with room for one value, unless it has been woken already.
func signal(wake chan<- struct{}) {
	select {
	case wake <- struct{}{}:
	default:
	}
}
