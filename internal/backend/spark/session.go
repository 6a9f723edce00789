package spark

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"strings"
	"time"

	"github.com/apache/spark-connect-go/spark/client/channel"
	"github.com/google/uuid"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"

	// It registers the protocol's messages.
	_ "github.com/apache/spark-connect-go/spark/client"

	"github.com/abmq/abmq/internal/backend/remote"
	"github.com/abmq/abmq/internal/fault"
)

// session speaks Spark Connect through the channel and the messages of spark-connect-go. That library's
// own session cannot interrupt a query or end, and holds a whole result in memory. Its messages are
// not exported, so they are made here from their JSON form.
type session struct {
	conn              *grpc.ClientConn
	headers           metadata.MD
	address, id, user string
}

// fields are those of a message.
type fields map[string]any

const service = "/spark.connect.SparkConnectService/"

func newSession(ctx context.Context, address, shown string) (*session, error) {
	builder, err := channel.NewBuilder(address)
	if err != nil { // Its own text repeats the address.
		return nil, fault.New(fault.ErrOption, "Spark's address is not valid: write it like sc://host:15002/;token=...")
	}
	s := &session{headers: metadata.New(builder.Headers()), address: shown, id: uuid.NewString(), user: builder.User()}
	if s.conn, err = builder.Build(ctx); err != nil {
		return nil, remote.Lost(s, err.Error())
	}
	return s, nil
}

func (s *session) Address() string { return s.address }

func blank(name string) protoreflect.Message {
	typ, _ := protoregistry.GlobalTypes.FindMessageByName(protoreflect.FullName("spark.connect." + name)) // The names are this file's own.
	return typ.New()
}

// request returns that of a method, for this session.
func (s *session) request(method string, f fields) (protoreflect.ProtoMessage, error) {
	f["sessionId"], f["userContext"], f["clientType"] = s.id, fields{"userId": s.user}, "abmq"
	text, err := json.Marshal(f)
	if err != nil {
		return nil, err
	}
	message := blank(method + "Request").Interface()
	return message, protojson.Unmarshal(text, message)
}

func (s *session) call(ctx context.Context, method string, f fields) error {
	request, err := s.request(method, f)
	if err == nil {
		err = s.conn.Invoke(metadata.NewOutgoingContext(ctx, s.headers), service+method, request, blank(method+"Response").Interface())
	}
	return s.fault(ctx, err)
}

// tidy makes a call that must be tried even after a cancellation, and whose failure nothing could mend.
func (s *session) tidy(method string, f fields) {
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	_ = s.call(ctx, method, f)
}

func (s *session) Close() error {
	s.tidy("ReleaseSession", fields{})
	return s.conn.Close()
}

// operation is a plan while it runs.
type operation struct {
	*session
	ctx    context.Context
	stream grpc.ClientStream
	name   string
	cancel func()
	ended  bool
}

func (s *session) start(ctx context.Context, plan fields) (*operation, error) {
	const largestBatch = 1 << 30
	o := &operation{session: s, ctx: ctx, name: uuid.NewString()}
	request, err := s.request("ExecutePlan", fields{"operationId": o.name, "plan": plan})
	if err != nil {
		return nil, err
	}
	running, cancel := context.WithCancel(metadata.NewOutgoingContext(ctx, s.headers))
	o.cancel = cancel
	o.stream, err = s.conn.NewStream(running, &grpc.StreamDesc{ServerStreams: true}, service+"ExecutePlan", grpc.MaxCallRecvMsgSize(largestBatch))
	if err != nil {
		cancel()
		return nil, s.fault(ctx, err)
	}
	// The first response repeats any error of these.
	_, _ = o.stream.SendMsg(request), o.stream.CloseSend()
	return o, nil
}

// batch returns the next rows in Arrow's stream format, or io.EOF.
func (o *operation) batch() ([]byte, error) {
	for {
		response := blank("ExecutePlanResponse")
		if err := o.stream.RecvMsg(response.Interface()); err != nil {
			if o.ended = o.ctx.Err() == nil; errors.Is(err, io.EOF) {
				return nil, err
			}
			return nil, o.fault(o.ctx, err)
		}
		if field := response.Descriptor().Fields().ByName("arrow_batch"); response.Has(field) {
			return response.Get(field).Message().Get(field.Message().Fields().ByName("data")).Bytes(), nil
		}
	}
}

// Close interrupts the operation unless it has ended. Spark would otherwise run it on.
func (o *operation) Close() {
	if o.cancel(); !o.ended {
		o.ended = true
		o.tidy("Interrupt", fields{"interruptType": "INTERRUPT_TYPE_OPERATION_ID", "operationId": o.name})
	}
}

// command runs one to its end.
func (s *session) command(ctx context.Context, command fields) error {
	o, err := s.start(ctx, fields{"command": command})
	if err != nil {
		return err
	}
	defer o.Close()
	for err == nil {
		_, err = o.batch()
	}
	if errors.Is(err, io.EOF) {
		return nil
	}
	return err
}

func (s *session) fault(ctx context.Context, err error) error {
	answer := status.Convert(err)
	line, _, _ := strings.Cut(strings.TrimSpace(answer.Message()), "\n")
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case answer.Code() == codes.Unavailable || answer.Code() == codes.Unauthenticated || answer.Code() == codes.Canceled:
		return remote.Lost(s, line)
	}
	return fault.New(fault.ErrData, "Spark says: %s", line)
}
