package spark

import (
	"context"
	"errors"
	"io"

	"github.com/google/uuid"
	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
)

// maxResponseBytes bounds one batch of a result.
const maxResponseBytes = 1 << 30

// operation is a plan while it runs.
type operation struct {
	session *session
	id      string
	// ctx is the caller's, and cancel ends only the stream.
	ctx    context.Context
	cancel func()
	stream grpc.ClientStream
	// ended is true once there is nothing left to interrupt.
	ended bool
}

// start has the server run a plan, which is a query or a command. The caller must close the operation.
func (s *session) start(ctx context.Context, plan fields) (*operation, error) {
	id := uuid.NewString()
	request, err := s.newRequest("ExecutePlan", fields{"operationId": id, "plan": plan})
	if err != nil {
		return nil, err
	}

	running, cancel := context.WithCancel(metadata.NewOutgoingContext(ctx, s.headers))
	stream, err := s.conn.NewStream(running, &grpc.StreamDesc{ServerStreams: true}, service+"ExecutePlan",
		grpc.MaxCallRecvMsgSize(maxResponseBytes))
	if err != nil {
		cancel()
		return nil, s.wrapError(ctx, err)
	}

	// The first response repeats any error of these.
	_ = stream.SendMsg(request)
	_ = stream.CloseSend()
	return &operation{session: s, id: id, ctx: ctx, cancel: cancel, stream: stream}, nil
}

// nextBatch returns the next rows in Arrow's stream format, or io.EOF. It skips the responses that have no rows.
func (o *operation) nextBatch() ([]byte, error) {
	for {
		response := newMessage("ExecutePlanResponse")
		if err := o.stream.RecvMsg(response.Interface()); err != nil {
			o.ended = o.ctx.Err() == nil // After a cancellation the stream has ended, but the work has not.
			if errors.Is(err, io.EOF) {
				return nil, err
			}
			return nil, o.session.wrapError(o.ctx, err)
		}

		batchField := response.Descriptor().Fields().ByName("arrow_batch")
		if response.Has(batchField) {
			dataField := batchField.Message().Fields().ByName("data")
			return response.Get(batchField).Message().Get(dataField).Bytes(), nil
		}
	}
}

// Close interrupts the operation unless it has ended. Spark would otherwise run it on.
func (o *operation) Close() {
	o.cancel()
	if o.ended {
		return
	}

	o.ended = true
	o.session.cleanUp("Interrupt", fields{"interruptType": "INTERRUPT_TYPE_OPERATION_ID", "operationId": o.id})
}

// runCommand runs one to its end.
func (s *session) runCommand(ctx context.Context, command fields) error {
	o, err := s.start(ctx, fields{"command": command})
	if err != nil {
		return err
	}
	defer o.Close()

	for {
		_, err := o.nextBatch()
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}
