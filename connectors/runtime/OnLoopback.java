import java.lang.reflect.Field;
import java.net.InetAddress;
import java.net.InetSocketAddress;

/**
 * Starts a task manager whose servers all listen on loopback.
 *
 * Beam opens four unauthenticated ports on every interface for each Python worker, and has no setting for
 * that. Java keeps one object for "every interface", so this makes that object mean 127.0.0.1.
 * Janino, which comes with Flink, compiles this file at start: it needs no JDK.
 */
public class OnLoopback {
    public static void main(String[] arguments) throws Exception {
        InetAddress everyInterface = new InetSocketAddress(0).getAddress();
        Field holder = InetAddress.class.getDeclaredField("holder");
        holder.setAccessible(true);
        Field address = holder.getType().getDeclaredField("address");
        address.setAccessible(true);
        address.setInt(holder.get(everyInterface), 0x7F000001);
        if (!new InetSocketAddress(0).getAddress().isLoopbackAddress()) {
            throw new IllegalStateException("this Java cannot be kept on loopback");
        }
        org.apache.flink.runtime.taskexecutor.TaskManagerRunner.main(arguments);
    }
}
