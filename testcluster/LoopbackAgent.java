import java.lang.instrument.ClassFileTransformer;
import java.lang.instrument.Instrumentation;
import java.security.ProtectionDomain;
import org.objectweb.asm.ClassReader;
import org.objectweb.asm.ClassVisitor;
import org.objectweb.asm.ClassWriter;
import org.objectweb.asm.MethodVisitor;
import org.objectweb.asm.Opcodes;

/**
 * Makes every JDK socket of this JVM bind to loopback, whatever address was asked for.
 *
 * <p>MapReduce's application master and shuffle service listen on all interfaces, without authentication,
 * and have no setting to change that.
 */
public final class LoopbackAgent implements ClassFileTransformer {
    // Both socket APIs end in the static method sun.nio.ch.Net.bind(family, descriptor, address, port).
    private static final String BIND_SIGNATURE =
            "(Ljava/net/ProtocolFamily;Ljava/io/FileDescriptor;Ljava/net/InetAddress;I)V";
    private static final int ADDRESS_ARGUMENT = 2;

    private boolean foundBind;
    private boolean patched;

    public static void premain(String options, Instrumentation instrumentation) throws Exception {
        Class<?> net = Class.forName("sun.nio.ch.Net", false, null);
        LoopbackAgent agent = new LoopbackAgent();
        instrumentation.addTransformer(agent, true);
        instrumentation.retransformClasses(net);
        instrumentation.removeTransformer(agent);
        // The JVM swallows a transformer's exceptions; better not to start than to listen everywhere.
        if (!agent.patched) {
            throw new IllegalStateException("cannot confine this JVM's sockets to loopback");
        }
    }

    @Override
    public byte[] transform(
            ClassLoader loader, String className, Class<?> loaded, ProtectionDomain domain, byte[] original) {
        if (!"sun/nio/ch/Net".equals(className)) {
            return null;
        }
        ClassWriter writer = new ClassWriter(ClassWriter.COMPUTE_MAXS);
        new ClassReader(original).accept(new BindFinder(writer), 0);
        byte[] changed = writer.toByteArray();
        patched = foundBind;
        return changed;
    }

    private final class BindFinder extends ClassVisitor {
        BindFinder(ClassVisitor next) {
            super(Opcodes.ASM9, next);
        }

        @Override
        public MethodVisitor visitMethod(
                int access, String name, String signature, String generics, String[] exceptions) {
            MethodVisitor method = super.visitMethod(access, name, signature, generics, exceptions);
            if (!name.equals("bind") || !signature.equals(BIND_SIGNATURE)) {
                return method;
            }
            foundBind = true;
            return new AddressReplacer(method);
        }
    }

    /** Starts a method with {@code address = InetAddress.getLoopbackAddress()}. */
    private static final class AddressReplacer extends MethodVisitor {
        AddressReplacer(MethodVisitor next) {
            super(Opcodes.ASM9, next);
        }

        @Override
        public void visitCode() {
            super.visitCode();
            visitMethodInsn(Opcodes.INVOKESTATIC, "java/net/InetAddress", "getLoopbackAddress",
                    "()Ljava/net/InetAddress;", false);
            visitVarInsn(Opcodes.ASTORE, ADDRESS_ARGUMENT);
        }
    }
}
